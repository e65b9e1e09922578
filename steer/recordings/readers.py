"""Every kind of source, by the name that NAME.yaml gives. A new kind is one more line here."""

from steer.recordings.donkeycar.tub import Tub
from steer.recordings.drive import DonkeyDrive, UdacityDrive
from steer.recordings.source import Source
from steer.recordings.udacity.driving_log import DrivingLog

Readers = dict[str, type[Source]]

# Where a folder could be of several kinds, the first is taken.
READERS: Readers = {
    DrivingLog.reader: DrivingLog,
    Tub.reader: Tub,
    UdacityDrive.reader: UdacityDrive,
    DonkeyDrive.reader: DonkeyDrive,
}
