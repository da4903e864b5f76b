"""The cocotb side of a rack: apply each input word, and report each output word."""

import cocotb
from cocotb.triggers import Timer

from boxplus.sim.rtl.job import read_job, write_report


@cocotb.test()
async def apply(dut):
    responses = []
    for word in read_job():
        dut.stimulus.value = int(word, 16)
        await Timer(1, "ns")
        responses.append(str(dut.response.value))
    write_report(responses)
