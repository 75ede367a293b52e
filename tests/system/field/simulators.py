"""The firmwares' own simulators, in place of the stand-ins. GCAA_ARDUCOPTER or GCAA_PX4 names the program."""

import os
import socket
import subprocess
from pathlib import Path

from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mav
from support import wait_for

PROGRAMS = {"ardupilot": os.environ.get("GCAA_ARDUCOPTER"), "px4": os.environ.get("GCAA_PX4")}
FIRMWARE = next((firmware for firmware, program in PROGRAMS.items() if program), None)

# The rest pass as bytes, since Python cannot decode all that three simulators say.
WATCHED = {0, 1, 22, 24, 32, 33, 77, 253}

# A quadcopter with a large battery, whose sensors count as calibrated.
ARDUCOPTER_PARAMETERS = {"FRAME_CLASS": 1, "FRAME_TYPE": 0, "BATT_MONITOR": 4, "BATT_CAPACITY": 100_000} | {
    f"INS_ACC{sensor}{kind}_{axis}": value
    for sensor in ("", "2")
    for kind, value in (("OFFS", 0.001), ("SCAL", 1.001))
    for axis in "XYZ"
}


class Simulator:
    def __init__(self, firmware, system, place, speed):
        names = [name for _, name in socket.if_nameindex()]
        assert names == ["lo"], "simulators listen on every address, so run these in a namespace with only loopback"
        self.firmware, self.system = firmware, system
        program, folder = Path(PROGRAMS[firmware]).resolve(), Path(f"simulator-{system}").resolve()
        folder.mkdir()
        command, variables, address = (arducopter if firmware == "ardupilot" else px4)(
            program, folder, system, place, speed
        )
        with (folder / "output.txt").open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=os.environ | variables, stdout=log, stderr=log, stdin=subprocess.DEVNULL
            )
        self.connection = wait_for("the simulator", lambda: connect(address))
        self.parser = mav.MAVLink(None)
        self.unread = b""

    def close(self):
        self.connection.close()
        self.process.kill()
        self.process.wait()

    def send(self, message):
        # Packing it again takes in any tampering, and leaves out its signature.
        self.connection.write(message.pack(mav.MAVLink(None, message.get_srcSystem(), message.get_srcComponent())))

    def receive(self, _elapsed):
        while chunk := self.connection.recv(65536):
            self.unread += chunk
        said = []
        while (start := self.unread.find(mav.PROTOCOL_MARKER_V2)) >= 0 and len(self.unread) >= start + 12:
            end = start + 12 + self.unread[start + 1]
            if len(self.unread) < end:
                break
            is_watched = int.from_bytes(self.unread[start + 7 : start + 10], "little") in WATCHED
            said.append(self.parser.decode(bytearray(self.unread[start:end])) if is_watched else self.unread[:end])
            self.unread = self.unread[end:]
        return said


def connect(address):
    try:
        return mavutil.mavlink_connection(address, retries=0)
    except OSError:
        return None


def arducopter(program, folder, system, place, speed):
    parameters = ARDUCOPTER_PARAMETERS | {"SYSID_THISMAV": system}
    (folder / "defaults").write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
    home = ",".join(str(number) for number in (*place, 0))
    flags = f"--model + --speedup {speed} --defaults defaults --instance {system} --home {home}"
    return [program, *flags.split()], {}, f"tcp:127.0.0.1:{5760 + 10 * system}"


def px4(program, folder, system, place, speed):
    variables = dict(zip(["PX4_HOME_LAT", "PX4_HOME_LON", "PX4_HOME_ALT"], map(str, place), strict=True))
    variables |= {"PX4_SIM_MODEL": "sihsim_quadx", "PX4_SIMULATOR": "sihsim", "PX4_SIM_SPEED_FACTOR": str(speed)}
    # Its battery would otherwise be flat in a minute.
    variables["PX4_PARAM_SIM_BAT_DRAIN"] = "36000"
    command = [program, "-d", "-i", str(system - 1), "-w", folder, program.parents[1] / "etc"]
    return command, variables, f"udpin:127.0.0.1:{14540 + system - 1}"
