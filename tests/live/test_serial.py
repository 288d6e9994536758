"""A board on a pseudo-terminal."""

from contextlib import closing

import numpy as np
import pytest
from envelope_support import Board

from emgtl.errors import EmgtlError
from emgtl.live._hardware import Listening
from emgtl.live._serial import SerialSource, parse_line

serial = pytest.importorskip("serial")


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path / "tty") as own:
        yield own


@pytest.mark.parametrize(
    "line", [b"1,-2.5", b"1\t-2.5", b" 1  -2.5 ", b"1, -2.5,", b"a:1,b2:-2.5", b"left arm: 1\tA1 = -25e-1", b"1;-2.5"]
)
def test_every_usual_form_of_a_line_is_read(line):
    assert parse_line(line).values == [1, -2.5]


@pytest.mark.parametrize("line", [b"", b"ready", b"MyoWare 2.0", b"1,,2", b"1.2.3", b"a:1,b:", b"\xff1,2", b"rst:0x1"])
def test_other_lines_are_no_sample(line):
    assert parse_line(line) is None


def test_boot_messages_and_torn_lines_are_skipped_and_it_reconnects(board):
    said = []
    board.repeat(b"a:1,b:2\r\n")
    with closing(SerialSource(str(board.path), None, Listening(said.append, wait=60, rate=50))) as source:
        source.start()
        assert source.channels == 2 and source.rate == pytest.approx(50, rel=0.2)
        board.write(b"Booting v1.2\r\nbaud:9600\r\n7,b:7\r\na:7,b:a:7,b:7\r\n\xfe\xff\r\na:3,b:4\r\n")
        rows = np.empty((0, 2))
        while 3 not in rows:
            rows = np.vstack([rows, *(chunk.samples for chunk in source.read())])
        assert set(rows.flat) == {1, 2, 3, 4} and "torn or no sample: 5." in source.summary()

        board.unplug()
        while not any("is unplugged" in text for text in said):
            source.read()
        board.plug_in()
        board.repeat(b"a:5,b:6\n")
        assert next(chunk for chunk in source.chunks() if 5 in chunk.samples).gap is not None


@pytest.mark.parametrize(
    ("line", "words"), [(b"\xf8\x80\x00", "no text at 9600 baud"), (b"EMG is 512\n", "sends 'EMG is 512'")]
)
def test_a_board_that_sends_something_else_is_explained(board, line, words):
    board.write(line)
    board.repeat(line)
    with pytest.raises(EmgtlError, match=words):
        SerialSource(str(board.path), 9600, Listening(print, wait=1))


def test_a_missing_or_busy_port_is_explained(board, tmp_path):
    with pytest.raises(EmgtlError, match=r"no serial port .*none\. (The serial ports are|No serial port was found)"):
        SerialSource(str(tmp_path / "none"), None, Listening(print))
    with serial.Serial(str(board.path), exclusive=True), pytest.raises(EmgtlError, match="Another program"):
        SerialSource(str(board.path), None, Listening(print))
