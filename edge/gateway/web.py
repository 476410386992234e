"""The HTTP server."""

import errno
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from edge.config import WebSettings
from edge.gateway.metrics import CONTENT_TYPE, Metrics

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving(settings: WebSettings, metrics: Metrics) -> AsyncIterator[None]:
    """Panels are steered even if it cannot listen."""

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(body=await metrics.text(), headers={"Content-Type": CONTENT_TYPE})

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await _listen(runner, settings)
        yield
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: WebSettings) -> None:
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            if error.errno != errno.EADDRINUSE or "port" in settings.model_fields_set:
                raise
            await web.TCPSite(runner, settings.host, 0).start()
    except (OSError, UnicodeError) as error:
        log.warning("No metrics: %s. Change web.host or web.port. Control goes on.", getattr(error, "strerror", error))
    else:
        host, port = runner.addresses[0][:2]
        log.info("Metrics are at http://%s:%d/metrics", f"[{host}]" if ":" in host else host, port)
