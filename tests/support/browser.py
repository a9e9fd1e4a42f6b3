"""Debian's Chromium, headless, with a note of everything that a page does wrong."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

from tests.services.process import need

WIDE, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 740}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@asynccontextmanager
async def chromium():
    program = need("chromium", "chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        await browser.close()


async def open_page(browser, origin, viewport=WIDE, **options):
    """The browser's own zone is far from the site's, so that a slip shows."""
    page = await browser.new_page(viewport=viewport, timezone_id="Pacific/Auckland", **options)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("dialog", lambda dialog: page.faults.append(f"a script ran: {dialog.message}"))
    page.on("console", lambda m: m.type == "error" and page.faults.append(m.text))
    page.on("request", lambda r: r.url.startswith((origin, "data:")) or page.faults.append(r.url))
    return page


async def visit(page, address):
    """Returns its text, once every chart is drawn and nothing is wider than the screen."""
    await page.goto(address)
    for chart in await page.locator("[data-figure]").all():
        await chart.locator(".main-svg").first.wait_for()
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), address
    assert not page.faults, address
    return await page.locator("main").inner_text()
