"""Reading the two sorts of reply that we ask for, many times faster than the library does."""

import struct

from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

_REPLIES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}


class ReplyDecoder(DecodePDU):
    def __init__(self) -> None:
        super().__init__(is_server=False)

    def decode(self, frame: bytes) -> ModbusPDU:
        """Refusals, and whatever is malformed, are left to the library."""
        size = len(frame) - 2
        if size <= 0 or size % 2 or frame[1] != size or frame[0] not in _REPLIES:
            return super().decode(frame)
        return _REPLIES[frame[0]](registers=struct.unpack_from(f">{size // 2}H", frame, 2))
