use gcaa_core::mission::State;
use gcaa_testing::{assert_near, assert_says, seeded};
use mavlink::dialects::common::{
    GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, GpsFixType, HEARTBEAT_DATA,
    LOCAL_POSITION_NED_DATA, MavModeFlag, MavType, PARAM_VALUE_DATA, SYS_STATUS_DATA,
};
use mavlink::{Message, MessageData, calculate_crc};
use proptest::prelude::*;

use super::*;

const ORIGIN: Geodetic = Geodetic { lat: 60.0, lon: 10.0, alt: 147.0 };

fn heartbeat(custom_mode: u32) -> MavMessage {
    MavMessage::HEARTBEAT(HEARTBEAT_DATA {
        custom_mode,
        mavtype: MavType::MAV_TYPE_HEXAROTOR,
        autopilot: MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA,
        base_mode: MavModeFlag::empty(),
        ..Default::default()
    })
}

fn bytes(system_id: u32, message: &MavMessage, signer: Option<&mut Signer>) -> Vec<u8> {
    let header = MavHeader { system_id, component_id: 1, sequence: 0 };
    let mut frame = MAVLinkV2MessageRaw::new();
    match signer {
        Some(signer) => {
            frame.serialize_message_for_signing(header, message);
            signer.sign(&mut frame);
        }
        None => frame.serialize_message(header, message),
    }
    frame.raw_bytes().into()
}

impl Autopilot {
    fn hear(&mut self, message: &MavMessage) {
        assert!(self.handle_bytes(&bytes(7, message, None), true, HostTime::EPOCH));
    }

    fn mode(&self) -> &str {
        &self.telemetry.heartbeat.as_ref().unwrap().mode.as_ref().unwrap().name
    }
}

#[test]
fn a_change_of_mode_is_seen_in_a_heartbeat_with_a_status_that_the_crate_does_not_know() {
    let mut autopilot = Autopilot::new(None, None);
    let mut frame = bytes(7, &heartbeat(5), None);
    autopilot.hear(&heartbeat(4));
    let end = frame.len() - 2;
    frame[10 + 7] = 200;
    let checksum = calculate_crc(&frame[1..end], HEARTBEAT_DATA::EXTRA_CRC);
    frame[end..].copy_from_slice(&checksum.to_le_bytes());
    assert!(MavMessage::parse(MavlinkVersion::V2, 0, &frame[10..end]).is_err());
    autopilot.handle_bytes(&frame, true, HostTime::EPOCH);
    assert_eq!(autopilot.mode(), "LOITER");
}

#[test]
fn only_fresh_frames_under_the_key_are_believed() {
    let key = |text| SigningKey::parse(text).unwrap();
    // The second is the SHA-256 of "abc".
    let mut autopilot = Autopilot::new(
        None,
        Some(key("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61F20015AD")),
    );
    let mut own = Signer::new(key(" abc\n"));
    let mut other = Signer::new(key("abd"));
    let [guided, loiter] = [4, 5].map(|mode| bytes(7, &heartbeat(mode), Some(&mut own)));
    assert!(
        autopilot.handle_bytes(&guided, true, HostTime::EPOCH)
            && autopilot.handle_bytes(&loiter, true, HostTime::EPOCH)
    );
    let forged = [
        bytes(7, &heartbeat(4), None),
        bytes(7, &heartbeat(4), Some(&mut other)),
        guided,
        bytes(8, &heartbeat(4), Some(&mut own)),
    ];
    for (frame, cause) in forged.iter().zip(["not signed", "another key", "replay", "--system-id"])
    {
        assert!(
            !autopilot.handle_bytes(frame, true, HostTime::EPOCH)
                && autopilot.telemetry.ignored_heartbeat.as_ref().unwrap().contains(cause)
        );
        assert_eq!(autopilot.mode(), "LOITER");
    }
    assert!(SigningKey::parse(" \n").is_none() && SigningKey::parse("a\nb").is_none());
}

#[test]
fn setpoints_are_in_the_vehicles_frame_whatever_its_origin_and_datum() {
    // It stands 105 m above the sea. Its GPS puts the sea 47 m above the ellipsoid, or in two ways does not say.
    let by_geoid = 105.0 + ORIGIN.geoid_height() - ORIGIN.alt;
    assert_near(ORIGIN.geoid_height(), 40.5, 0.1);
    for (alt_ellipsoid, height) in
        [(152_000, 5.0), (0, by_geoid), (105_000, by_geoid), (104_999, by_geoid)]
    {
        let mut autopilot = Autopilot::new(None, None);
        autopilot.set_frame(ORIGIN, Vec3::zeros(), &FlightLog::default());
        autopilot.hear(&heartbeat(4));
        let fix_type = GpsFixType::GPS_FIX_TYPE_3D_FIX;
        autopilot.hear(&MavMessage::GPS_RAW_INT(GPS_RAW_INT_DATA {
            fix_type,
            alt: 105_000,
            alt_ellipsoid,
            ..Default::default()
        }));
        autopilot.hear(&MavMessage::LOCAL_POSITION_NED(LOCAL_POSITION_NED_DATA {
            x: 300.0,
            y: -40.0,
            z: -1.0,
            ..Default::default()
        }));
        let global = GLOBAL_POSITION_INT_DATA {
            lat: 600_000_000,
            lon: 100_000_000,
            alt: 105_000,
            vx: 100,
            ..Default::default()
        };
        autopilot.hear(&MavMessage::GLOBAL_POSITION_INT(global));
        let state = autopilot.telemetry.fix.unwrap().state;
        assert!(
            state.error(State { position: Vec3::z() * height, velocity: Vec3::y() }) < 1e-6,
            "{state:?}"
        );

        let state = State { position: Vec3::new(1.0, 2.0, height + 20.0), velocity: Vec3::x() };
        autopilot.steer(Setpoint { state, acceleration: Vec3::z() }, HostTime::EPOCH);
        let sent = autopilot.poll_transmit().unwrap();
        let Ok((_, MavMessage::SET_POSITION_TARGET_LOCAL_NED(sent))) =
            MavlinkReader::new(&*sent).read_message(MavlinkVersion::V2)
        else {
            panic!("it is no setpoint")
        };
        for (actual, expected) in [sent.x, sent.y, sent.z, sent.vy, sent.afz]
            .into_iter()
            .zip([302.0, -39.0, -21.0, 1.0, -1.0])
        {
            assert_near(actual.into(), expected, 1e-3);
        }
        assert_eq!((sent.type_mask.bits(), sent.target_system), (0x0C00, 7));
    }
}

#[test]
fn a_neighbour_that_is_heard_first_is_doubted_and_after_a_restart_is_dropped() {
    let at = HostTime::from_secs;
    let doubt =
        |autopilot: &Autopilot| autopilot.telemetry.identity_doubt.clone().unwrap_or_default();
    let mut autopilot = Autopilot::new(None, None);
    autopilot.handle_bytes(&bytes(8, &heartbeat(5), None), true, at(0.0));
    assert_says(doubt(&autopilot), &["still listening"]);
    autopilot.handle_bytes(&bytes(7, &heartbeat(4), None), true, at(1.0));
    autopilot.handle_bytes(&bytes(8, &heartbeat(5), None), true, at(60.0));
    assert_says(doubt(&autopilot), &["systems 7 and 8", "--system-id"]);

    autopilot.set_frame(
        ORIGIN,
        Vec3::zeros(),
        &FlightLog { system: Some(7), ..FlightLog::default() },
    );
    assert!(!autopilot.handle_bytes(&bytes(8, &heartbeat(5), None), true, at(61.0)));
    assert!(autopilot.telemetry.heartbeat.is_none());
    autopilot.hear(&heartbeat(4));
    assert_eq!(autopilot.mode(), "GUIDED");
}

#[test]
fn two_autopilots_with_one_number_are_told_from_one_that_reboots() {
    for (uptimes, is_twin) in [([90, 91, 1, 2], false), ([90, 1, 91, 2], true)] {
        let mut autopilot = Autopilot::new(Some(7), None);
        for seconds in uptimes {
            let global =
                GLOBAL_POSITION_INT_DATA { time_boot_ms: 1000 * seconds, ..Default::default() };
            autopilot.hear(&MavMessage::GLOBAL_POSITION_INT(global));
        }
        assert_eq!(autopilot.telemetry.identity_doubt.is_some(), is_twin);
    }
}

#[test]
fn parameters_are_read_in_their_own_units_and_a_useless_voltage_failsafe_is_warned_of() {
    let parameter = |name: &str, param_value| {
        MavMessage::PARAM_VALUE(PARAM_VALUE_DATA {
            param_id: name.into(),
            param_value,
            ..Default::default()
        })
    };
    for (speed, height, unit) in [("WPNAV_SPEED", "RTL_ALT", 100.0), ("WP_SPD", "RTL_ALT_M", 1.0)] {
        let mut autopilot = Autopilot::new(None, None);
        autopilot.hear(&heartbeat(4));
        for (name, value) in [(speed, 7.0 * unit), (height, 40.0 * unit), ("GUID_TIMEOUT", 0.5)] {
            autopilot.hear(&parameter(name, value));
        }
        let Telemetry { limits, fallback, .. } = autopilot.telemetry;
        assert_eq!((limits.speed, fallback.return_height), (Some(7.0), Some(40.0)));
        assert_eq!(fallback.setpoint_timeout, 0.5);

        let status = SYS_STATUS_DATA {
            voltage_battery: 25_000,
            battery_remaining: 100,
            ..Default::default()
        };
        autopilot.hear(&MavMessage::SYS_STATUS(status));
        for (volts, warnings) in [(10.5, 1), (21.0, 0)] {
            autopilot.hear(&parameter("BATT_LOW_VOLT", volts));
            assert_eq!(autopilot.warnings().len(), warnings);
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_stream_is_read_through_junk_however_it_is_cut(junk in prop::collection::vec(prop_oneof![Just(0xFD), any::<u8>()], 0..600), size in 1..100_usize) {
        let mut autopilot = Autopilot::new(None, None);
        let stream = [junk, bytes(7, &heartbeat(6), None).repeat(20)].concat();
        for part in stream.chunks(size) {
            autopilot.handle_bytes(part, false, HostTime::EPOCH);
        }
        prop_assert_eq!(autopilot.mode(), "RTL");
    }

    #[test]
    fn any_values_from_the_autopilot_give_finite_telemetry(messages in prop::collection::vec((prop::sample::select(vec![0, 1, 22, 24, 32, 33, 77, 253]), prop::collection::vec(any::<u8>(), 0..60)), 0..60)) {
        let mut autopilot = Autopilot::new(Some(7), None);
        autopilot.set_frame(ORIGIN, Vec3::zeros(), &FlightLog { undulation: Some(0.0), ..FlightLog::default() });
        for (count, (id, payload)) in messages.into_iter().enumerate() {
            let now = HostTime::from_secs(count as f64);
            let frame = [&[payload.len() as u8, 0, 0, 0, 7, 1, id, 0, 0], &*payload].concat();
            let checksum = calculate_crc(&frame, MavMessage::extra_crc(id.into())).to_le_bytes();
            autopilot.handle_bytes(&[&[0xFD], &*frame, &checksum].concat(), true, now);
            autopilot.handle_timeout(now);
            prop_assert!(autopilot.telemetry.clock.at(now).0.is_finite());
            prop_assert!(autopilot.telemetry.fix.is_none_or(|fix| fix.state.position.norm().is_finite()));
        }
    }
}
