//! Where an autopilot is found.

use std::fmt;
use std::str::FromStr;

use super::address::Address;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum VehicleUrl {
    /// The agent listens here, and answers where the autopilot speaks from.
    UdpIn(Address),
    UdpOut(Address),
    Tcp(Address),
    Serial {
        device: String,
        baud: u32,
    },
}

impl FromStr for VehicleUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let form = || {
            format!(
                "{text:?} is not udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial://DEVICE:BAUD"
            )
        };
        let (scheme, rest) = text.split_once("://").ok_or_else(form)?;
        let address =
            || rest.parse().ok().filter(|it: &Address| it.port.is_some()).ok_or_else(form);
        match scheme {
            "udpin" => address().map(Self::UdpIn),
            "udpout" => address().map(Self::UdpOut),
            "tcp" => address().map(Self::Tcp),
            "serial" => {
                let (device, baud) =
                    rest.rsplit_once(':').filter(|it| !it.0.is_empty()).ok_or_else(form)?;
                let baud = baud.parse().ok().filter(|&baud| baud > 0).ok_or_else(form)?;
                Ok(Self::Serial { device: device.into(), baud })
            }
            _ => Err(form()),
        }
    }
}

impl fmt::Display for VehicleUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UdpIn(address) => write!(formatter, "udpin://{address}"),
            Self::UdpOut(address) => write!(formatter, "udpout://{address}"),
            Self::Tcp(address) => write!(formatter, "tcp://{address}"),
            Self::Serial { device, baud } => write!(formatter, "serial://{device}:{baud}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_reads_back_as_written_and_others_are_refused() {
        for text in [
            "udpin://0.0.0.0:14550",
            "udpout://[::1]:1",
            "tcp://sim.local:5760",
            "serial:///dev/serial/by-path/pci-0:1.0:921600",
            "serial://COM3:57600",
        ] {
            assert_eq!(text.parse::<VehicleUrl>().unwrap().to_string(), text);
        }
        for text in [
            "",
            "udp://a:1",
            "udpin:a:1",
            "tcp://host",
            "serial:///dev/ttyS0",
            "serial://:9600",
            "serial://COM3:0",
        ] {
            assert!(
                text.parse::<VehicleUrl>().unwrap_err().contains("serial://DEVICE:BAUD"),
                "{text}"
            );
        }
    }
}
