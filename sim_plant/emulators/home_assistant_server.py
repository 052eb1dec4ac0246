"""Serves the stand-in for Home Assistant on a loopback port."""

import json
import ssl
from contextlib import AbstractAsyncContextManager

from aiohttp import WSMsgType, web

from sim_plant.emulators.home_assistant import TOKEN, MeterEntities
from sim_plant.emulators.http_server import serve_requests


def serve_home_assistant(
    device: MeterEntities, port: int = 0, tls: ssl.SSLContext | None = None
) -> AbstractAsyncContextManager[int]:
    """Yields the port, which is a free one if 0 was asked for."""

    async def handle(request: web.BaseRequest) -> web.StreamResponse:
        if request.path != "/api/websocket":
            return web.Response(status=404)
        socket = web.WebSocketResponse(compress=False)
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        await _converse(device, socket)
        if request.transport:
            request.transport.close()
        return socket

    return serve_requests(handle, port, tls)


async def _converse(device: MeterEntities, socket: web.WebSocketResponse) -> None:
    logged_in = False
    async for message in socket:
        faults = device.faults
        if faults.link_dropped or message.type is not WSMsgType.TEXT:
            return
        request = json.loads(message.data)
        if faults.silent:
            if request["type"] != "unsubscribe_events":  # nobody waits for that answer
                faults.note_unanswered()
        elif logged_in:
            for answer in device.answers(request):
                text = json.dumps(answer)
                await socket.send_str(text[: len(text) // 2] if faults.malformed_payloads else text)
        else:
            logged_in = request.get("access_token") == TOKEN
            await socket.send_json({"type": "auth_ok" if logged_in else "auth_invalid"})
            if not logged_in:
                return
