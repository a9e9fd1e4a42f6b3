import signal

from tests.services.process import free_port
from tests.support.gateway import SIMPLE, FaultyGateway
from tests.support.running import Spawned, write_config


def accepted(state):
    return lambda metrics: metrics.value("component_up", component="configuration") == state


async def test_sighup_takes_a_good_file_and_keeps_the_old_one_over_a_bad_one(tmp_path):
    http = {"listen": f"127.0.0.1:{free_port()}"}

    def configure(*units, **more):
        where = {"host": "127.0.0.1", "port": server.port, "profile": "p"}
        meters = [{"id": f"m{unit}", "unit": unit, **where} for unit in units]
        sections = {
            "meters": meters,
            "profiles": {"p": SIMPLE},
            "collector": {"poll_interval": 0.3},
        }
        return write_config(tmp_path, http=http, **sections | more)

    async def after_sighup(condition):
        daemon.process.send_signal(signal.SIGHUP)
        scraped = await daemon.until(lambda m: condition(m) and m.all("meter_up"))
        return [sample.labels["meter"] for sample in scraped.all("meter_info")]

    async with FaultyGateway({1: {0: 1500}, 2: {0: 900}}) as server:
        with Spawned.run(configure(1)) as daemon:
            await daemon.until_ready()
            configure(1, 2, colour="red")
            assert await after_sighup(accepted(0)) == ["m1"]
            assert (await daemon.get("/readyz")).status_code == 200
            assert any("colour: unknown key" in line for line in daemon.log())

            configure(2)
            assert await after_sighup(accepted(1)) == ["m2"]
            await daemon.until(lambda m: m.value("meter_power_watts", meter="m2") == 900)

            configure(1, data_dir="elsewhere")
            assert await after_sighup(accepted(0)) == ["m2"]
            assert any("data_dir needs a restart" in line for line in daemon.log())
            assert await daemon.terminate() == 0
