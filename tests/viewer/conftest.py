import pytest_asyncio
from playwright.async_api import async_playwright

from tests.viewer.browser import BROWSER, FLAGS, PATIENCE


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=BROWSER, args=FLAGS.split())


@pytest_asyncio.fixture(loop_scope="module")
async def tab(browser):
    async with await browser.new_context(viewport={"width": 1000, "height": 720}) as context:
        context.set_default_timeout(1000 * PATIENCE)
        tab, errors = await context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(error))
        yield tab
        assert errors == []
