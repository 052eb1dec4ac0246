"""Serves an emulated HTTP device on a loopback port."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from aiohttp import web

from sim_plant.emulators.http_device import HttpDevice, HttpRequest
from sim_plant.emulators.loopback import reserve_port


def serve_http(
    device: HttpDevice, port: int = 0, tls: ssl.SSLContext | None = None
) -> AbstractAsyncContextManager[int]:
    """Yields the port, which is a free one if 0 was asked for."""

    async def handle(request: web.BaseRequest) -> web.Response:
        faults, body = device.faults, await request.read()
        if faults.link_dropped and request.transport:
            request.transport.abort()
            return web.Response()
        if faults.silent:
            faults.note_unanswered()
            await asyncio.Future()  # until the client gives up
        answer = device.answer(HttpRequest(request.method, request.path_qs, request.headers, body))
        body = answer.body[: len(answer.body) // 2] if faults.malformed_payloads else answer.body
        return web.Response(status=answer.status, body=body, headers=answer.headers)

    return serve_requests(handle, port, tls)


@asynccontextmanager
async def serve_requests(
    handle: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]],
    port: int,
    tls: ssl.SSLContext | None,
) -> AsyncIterator[int]:
    server = web.Server(handle, access_log=None, handler_cancellation=True)
    runner = web.ServerRunner(server, shutdown_timeout=0.1)
    with reserve_port(port) as listener:
        await runner.setup()
        try:
            await web.SockSite(runner, listener, ssl_context=tls).start()
            yield listener.getsockname()[1]
        finally:
            await runner.cleanup()
