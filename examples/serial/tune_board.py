"""Tune a board's motor over a serial port, and send it the design. It needs pyserial, not ROS."""

import argparse
import logging
import struct
import subprocess
import sys
import tempfile
import time
from binascii import crc_hqx
from pathlib import Path

import serial
import yaml

import mfr_controller

SYNC, HEAD, TAIL = 0xA5, struct.Struct("<BcH"), struct.Struct("<H")  # as in serial_link.h
LONGEST_FRAME = 512  # from the board
PATIENCE = 5.0  # seconds, for the answer to a design


class Board:
    def __init__(self, port, baud):
        self._port = serial.Serial(port, baud, timeout=0.05, write_timeout=PATIENCE, exclusive=True)
        self._bytes, self._micros, self._t = b"", None, 0.0

    def read(self):
        """Return the newest sample, or None if none has come."""
        if self._micros is None:
            self._port.reset_input_buffer()  # what has waited there is old
        samples = self._receive(b"S")
        if not samples:
            return None
        micros, position = struct.unpack("<If", samples[-1])
        self._t += 0.0 if self._micros is None else (micros - self._micros) % 2**32 / 1e6
        self._micros = micros
        return self._t, [position], None

    def write(self, commands):
        self._send(b"C", struct.pack("<f", commands[0]))

    def load(self, design):
        if len(design) >= 2**16:
            sys.exit("The design is too long for a frame. Export it with controller.smooth.")
        self._port.reset_input_buffer()
        self._send(b"D", design)
        give_up = time.monotonic() + PATIENCE
        while time.monotonic() < give_up:
            for answer in self._receive(b"L"):
                if answer[0]:
                    sys.exit(f"The board has refused the design. {answer[1:].decode()}")
                return
        sys.exit(f"The board did not answer. Is LONGEST_DESIGN at least {len(design)}?")

    def _send(self, kind, data):
        frame = HEAD.pack(SYNC, kind, len(data)) + data
        self._port.write(frame + TAIL.pack(crc_hqx(frame, 0)))

    def _receive(self, wanted):
        """Wait briefly for frames of a kind, and return their contents. All else is skipped."""
        found, give_up = [], time.monotonic() + self._port.timeout
        while not found and time.monotonic() < give_up:
            data = self._bytes + self._port.read(self._port.in_waiting or 1)
            while len(data) >= HEAD.size:
                sync, kind, size = HEAD.unpack_from(data)
                end, plausible = HEAD.size + size, sync == SYNC and size <= LONGEST_FRAME
                if plausible and len(data) < end + TAIL.size:
                    break
                if plausible and TAIL.unpack_from(data, end) == (crc_hqx(data[:end], 0),):
                    found += [data[HEAD.size : end]] * (kind == wanted)
                    data = data[end + TAIL.size :]
                else:
                    data = data[1:]
            self._bytes = data
        return found


def design_of(file):
    """Export a file that was tuned through the port, whose period of delay the board lacks."""
    keys = yaml.safe_load(file.read_text("utf-8"))["/**"]["ros__parameters"]["controller"]
    delay = f"controller.delay={max(keys['delay'] - keys['dt'], 0):.6f}"
    print(f"To build this design in, export {file} with --set {delay}")
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--name", "motor", "--out", folder, "--set", delay]
        export = [sys.executable, "-m", "mfr_controller", "export", *flags, "--", file]
        if (done := subprocess.run(export, capture_output=True, text=True)).returncode:
            sys.exit(done.stdout + done.stderr)
        return Path(folder, "motor.design").read_bytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", help="such as /dev/ttyACM0")
    parser.add_argument("--baud", type=int, default=115200)
    parser.add_argument("--u-max", type=float, help="the largest command to send")
    parser.add_argument("--travel", type=float, help="how far it may go, in rad")
    parser.add_argument("--out", type=Path, default="motor.yaml", help="the new parameter file")
    parser.add_argument("--send", type=Path, help="only send this .design file from mfr export")
    args = parser.parse_args()
    if (args.u_max, args.travel).count(None) != (2 if args.send else 0):
        parser.error("give either --u-max and --travel, or --send")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        board = Board(args.port, args.baud)
        if args.send:
            board.load(args.send.read_bytes())
        else:
            limits = {"u_max": args.u_max, "travel": args.travel}
            print(mfr_controller.tune(board.read, board.write, out=args.out, **limits).summary)
            board.load(design_of(args.out))
    except (mfr_controller.MfrError, OSError) as error:
        sys.exit(str(error))
    print("The board has loaded the design, and keeps it until it is switched off.")


if __name__ == "__main__":
    main()
