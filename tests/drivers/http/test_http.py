"""The HTTP transport against servers on loopback."""

from contextlib import asynccontextmanager

import pytest

from controller.errors import DeviceError, InputError, UnreachableError
from drivers.connections import Connections
from drivers.device_settings import MeterSettings
from drivers.factory import build_meter
from drivers.files.user_toml import validated
from drivers.profiles.http_schema import HttpApi
from sim_plant.emulators.catalogue import HTTP_METERS
from sim_plant.emulators.http_device import HttpAnswer, HttpDevice
from sim_plant.emulators.http_server import serve_http
from sim_plant.emulators.loopback import reserve_port
from tests.support.certificate import self_signed
from tests.support.rig import Rig, ScriptedHouse

SHELLY = "shelly-pro-3em-http"


class Scripted(HttpDevice):
    def __init__(self, plant, answer):
        super().__init__(plant)
        self.reply, self.requests = answer, []

    def answer(self, request):
        self.requests.append(request)
        return self.reply


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, ScriptedHouse(lambda _: 2000.0), soc=0, flicker_w=0)


@asynccontextmanager
async def reading(rig, device, profile, certificate=None, **keys):
    async with serve_http(device, 0, certificate) as port, Connections(rig.clock, None) as links:
        settings = MeterSettings(profile=str(profile), host="127.0.0.1", port=port, **keys)
        yield build_meter(settings, links, rig.clock)


async def read_once(*arguments, **keys):
    async with reading(*arguments, **keys) as meter:
        return await meter.read_grid()


def own_profile(folder, text):
    (folder / "own.toml").write_text(f'title = "Own"\n[http]\nget = "/status"\n{text}')
    return folder / "own.toml"


async def test_an_inverters_readings_with_one_request_for_each_address(rig, tmp_path):
    profile = own_profile(
        tmp_path,
        """grid_w = { path = "feed_in", scale = -1 }
        battery_w = [{ path = "pack.in" }, { path = "pack.out", scale = -1 }]
        soc_percent = { path = "soc", scale = 100, get = "/charge" }
        pv_w = [{ path = "pv.0" }, { path = "pv.1" }]""",
    )
    answer = {"feed_in": "300", "pack": {"in": 0, "out": 450}, "soc": 0.57, "pv": [100, None]}
    device = Scripted(rig.plant, HttpAnswer.of(answer))
    async with reading(rig, device, profile) as reader:
        values = [each and each.value for each in (await reader.read())[:4]]
    assert values == [-300, -450, pytest.approx(0.57), None]
    assert [request.path for request in device.requests] == ["/status", "/charge"]


@pytest.mark.parametrize(
    ("login", "keys", "header", "value"),
    [
        ('kind = "bearer"', {"token": "t0"}, "Authorization", "Bearer t0"),
        ('kind = "header", header = "Auth-Token"', {"token": "t0"}, "Auth-Token", "t0"),
        (  # the example in RFC 7617
            'kind = "basic"',
            {"username": "Aladdin", "password": "open sesame"},
            "Authorization",
            "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==",
        ),
    ],
)
async def test_logins(rig, tmp_path, login, keys, header, value):
    profile = own_profile(tmp_path, f'grid_w = {{ path = "w" }}\nlogin = {{ {login} }}')
    device = Scripted(rig.plant, HttpAnswer.of({"w": 5}))
    await read_once(rig, device, profile, **keys)
    assert device.requests[0].headers[header] == value


async def test_a_shelly_with_a_password(rig, tmp_path):
    device, path = HTTP_METERS[SHELLY](rig.plant), tmp_path / "password"
    device.password = "s3cret"
    path.write_text("s3cret\n")
    async with reading(rig, device, SHELLY, password_file=str(path)) as meter:
        assert [(await meter.read_grid()).value for _ in range(2)] == [2000, 2000]
    with pytest.raises(DeviceError, match=r"401: check the password$"):
        await read_once(rig, device, SHELLY, password="wrong")
    with pytest.raises(DeviceError, match="give password_file"):
        await read_once(rig, device, SHELLY)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (HttpAnswer(302, headers={"Location": "/elsewhere"}), "a redirect is not followed"),
        (HttpAnswer(500), "with status 500"),
        (HttpAnswer(200, b"<html>"), "other than JSON"),
        (HttpAnswer(200, b"[" * 60_000), "other than JSON"),
        (HttpAnswer(200, b" " * 70_000), "over the limit"),
        (HttpAnswer.of({"act_power": 5}), "has no total_act_power"),
    ],
    ids=["redirect", "error", "page", "deep", "large", "other device"],
)
async def test_a_bad_answer_is_named(rig, answer, message):
    device = Scripted(rig.plant, answer)
    with pytest.raises(DeviceError, match=message):
        await read_once(rig, device, SHELLY)
    assert len(device.requests) == 1


@pytest.mark.parametrize("value", [None, "nan", True, [1]])
async def test_what_is_no_number_is_unknown_and_not_0(rig, value):
    device = Scripted(rig.plant, HttpAnswer.of({"total_act_power": value}))
    assert await read_once(rig, device, SHELLY) is None


async def test_silence_and_a_closed_port(rig):
    device = HTTP_METERS[SHELLY](rig.plant)
    device.faults.silent = True
    with pytest.raises(DeviceError, match=r"did not answer within 0\.2 s"):
        await read_once(rig, device, SHELLY, timeout_s=0.2)
    with reserve_port(0) as closed:
        settings = MeterSettings(profile=SHELLY, host="127.0.0.1", port=closed.getsockname()[1])
        async with Connections(rig.clock, None) as links:
            with pytest.raises(UnreachableError):
                await build_meter(settings, links, rig.clock).read_grid()


async def test_a_homewizard_that_repeats_its_last_telegram_grows_old(rig):
    device = HTTP_METERS["homewizard-p1"](rig.plant)
    async with reading(rig, device, "homewizard-p1") as meter:
        await meter.read_grid()
        device.plugged_in = False
        rig.leave_alone(60)
        assert (await meter.read_grid()).at_s == 0
        device.local_api = False
        with pytest.raises(DeviceError, match="switch on the local API"):
            await meter.read_grid()


async def test_the_token_goes_only_to_the_certificate_that_was_pinned(rig, tmp_path):
    context, pin = self_signed(tmp_path)
    name, stranger = "homewizard-p1-v2", Scripted(rig.plant, HttpAnswer(200))
    with pytest.raises(DeviceError, match=f'not trusted yet.*fingerprint = "{pin.hexdigest()}"'):
        await read_once(rig, stranger, name, context, token="t")
    with pytest.raises(DeviceError, match="has changed"):
        await read_once(rig, stranger, name, context, token="t", fingerprint="ab" * 32)
    assert stranger.requests == []
    device = HTTP_METERS[name](rig.plant)
    keys = {"token": device.token, "fingerprint": pin.digest().hex(":").upper()}
    assert (await read_once(rig, device, name, context, **keys)).value == 2000


@pytest.mark.parametrize(
    ("profile", "keys", "message"),
    [
        ("homewizard-p1-v2", {}, "needs one of token_file, token_env and token"),
        ("homewizard-p1", {"token": "t"}, "token has no meaning: homewizard-p1 takes no login"),
        (SHELLY, {"token": "t"}, "takes a password"),
        (SHELLY, {"password": "a", "password_env": "B"}, "only one of password"),
        (SHELLY, {"fingerprint": "ab" * 32}, "only with tls"),
        (SHELLY, {"fingerprint": "ab"}, "64 hex digits"),
        (SHELLY, {"report_s": 5}, "report_s has no meaning"),
        ("eastron-sdm120", {"password": "a"}, "password has no meaning with transport 'tcp'"),
    ],
)
def test_mistakes_in_the_site_file(profile, keys, message):
    with pytest.raises(InputError, match=message):
        validated(MeterSettings, {"profile": profile, "host": "a", **keys}, str)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"grid_w": {"path": "w"}}, "get is missing"),
        ({"get": "@127.0.0.1/status"}, "what follows the host"),
        ({"telegram": "/t", "grid_w": {"path": "w"}}, "not both"),
        ({"login": {"kind": "header"}}, "has a header if"),
    ],
)
def test_mistakes_in_a_profile(table, message):
    with pytest.raises(InputError, match=message):
        validated(HttpApi, table, str)
