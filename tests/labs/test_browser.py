"""The labs and the book in a real Chromium. Screenshots go to build/screenshots."""

import ast
import codeop
import doctest
import io
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

import irsa
from tests.common import LAMBDA1, LAMBDA3, OURS, PAPER, ROOT
from tools.browser import chromium, free_port, teaching

pytestmark = pytest.mark.browser
BOOK = ROOT / "build" / "book"
PATIENCE = 120_000  # milliseconds
PICTURES_UNDER_WAY = 10  # a handful are in flight when a drag ends; a backlog would be scores
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def page_url():
    with teaching(cwd=ROOT) as url:
        yield url


@contextmanager
def offline_page(browser, theme):
    """A page that can reach only this machine. `page.refused` lists what else it asked for."""
    context = browser.new_context(viewport={"width": 1280, "height": 720}, color_scheme=theme)
    page = context.new_page()
    page.refused = outside = []
    remote = re.compile(r"https?://(?!127\.0\.0\.1)")
    context.route(remote, lambda route: (outside.append(route.request.url), route.abort()))
    context.set_default_timeout(PATIENCE)
    try:
        yield page
    finally:
        context.close()


@contextmanager
def serving(folder, module, *arguments):
    port = free_port()
    private = ("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR", "JUPYTER_RUNTIME_DIR")
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", module, "--no-browser", f"--port={port}", *arguments],
            cwd=ROOT,
            env=os.environ | {name: str(folder / name) for name in private},
            stdout=log,
            stderr=log,
        )
    try:
        while True:
            assert server.poll() is None, (folder / "server.log").read_text()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait(60)


def screenshot(page, name):
    page.screenshot(path=ROOT / "build" / "screenshots" / f"{name}.png")


def slider(lab, label):
    return lab.locator(".widget-slider", has=lab.page.get_by_text(label, exact=True))


def enter(lab, label, value, key="Enter"):
    readout = slider(lab, label).locator(".widget-readout")
    readout.fill(str(value))
    readout.press(key)


def drive_frame(lab):
    steps = irsa.decode(irsa.Frame.random(LAMBDA3, PAPER, 1.25, 8, seed=1), PAPER, None).steps
    slider(lab, "Step").locator(".noUi-handle").press("ArrowRight")
    expect(lab).to_contain_text(f"slot {steps[1].slot}: user {steps[1].user} is")
    lab.locator(".widget-play button").first.click()
    expect(lab).to_contain_text(f"The end: {len(steps)} of 10 decoded")
    lab.locator(".widget-play button").nth(1).click()
    expect(lab).to_contain_text("Step or play")
    enter(lab, "Step", 3)
    expect(lab).to_contain_text("Decoded so far: 3 of 10")


def drive_slot(lab):
    enter(lab, "Replicas r", 2, key="Tab")
    expect(lab).to_contain_text(f"D(2) = {irsa.decoding_probability(PAPER, 2):.4g} ")


def drive_tunnel(lab):
    """A long drag must end on its last value, and leave no backlog of pictures to play on."""
    control, mouse = slider(lab, "Load G [packets/slot]"), lab.page.mouse
    control.locator(".noUi-handle").hover()
    track = control.locator(".noUi-base").bounding_box()
    picture = lab.locator("img")
    picture.evaluate("img => { img.shown = 0; img.onload = () => img.shown++; }")
    mouse.down()
    for share in (0, 1.1) * 2:
        mouse.move(track["x"] + share * track["width"], track["y"], steps=60)
    mouse.up()
    during_drag = picture.evaluate("img => img.shown")
    expect(lab).to_contain_text("G = 3.50 is above")
    enter(lab, "Load G [packets/slot]", "1,8")
    expect(lab).to_contain_text(f"open: {irsa.asymptotic_plr(LAMBDA1, PAPER, 1.8):.2%} is lost")
    lab.page.wait_for_timeout(3000)  # a backlog would show itself now
    after_drag = picture.evaluate("img => img.shown") - during_drag
    assert during_drag > 0
    assert after_drag <= PICTURES_UNDER_WAY


def drive_design(lab):
    lab.locator("textarea").fill("")
    expect(lab).to_contain_text("Nothing to draw yet")
    lab.locator("textarea").fill("x^3")
    expect(lab).to_contain_text("mean degree 3.00")
    expect(lab).to_contain_text("below Table I's Λ2")
    slider(lab, "2").locator(".noUi-handle").press("End")
    load = irsa.threshold(irsa.DegreeDistribution({2: 0.5, 3: 0.5}), PAPER)
    expect(lab).to_contain_text(f"2.50, and as n → ∞ the threshold {load:.3f}")
    lab.get_by_role("button", name="Show the optimum").click()
    best = irsa.optimize(PAPER)
    expect(lab).to_contain_text(f"threshold {irsa.threshold(best, PAPER):.3f}")
    lab.page.wait_for_timeout(1500)  # the sliders that moved must not rewrite the polynomial
    assert lab.locator("textarea").input_value() == format(best, ".4f")
    assert lab.locator("textarea").evaluate("box => box.scrollHeight <= box.clientHeight + 1")
    lab.get_by_role("button", name="Simulate").click()
    expect(lab).to_contain_text("simulated frames")


def drive_ripple(lab):
    slider(lab, "Slots n").locator(".noUi-handle").press("ArrowLeft")
    expect(lab).to_contain_text("Frames of 940 slots")
    for typed in "200", "2,000":
        enter(lab, "Slots n", typed)
        expect(lab).to_contain_text(f"Frames of {typed} slots")
    lab.get_by_role("button", name="Try: shorter frame").press("Enter")
    expect(lab).to_contain_text("The band touches zero")


LABS = {
    "A frame": ("01_system_model", drive_frame),
    "A slot": ("02_capture_probabilities", drive_slot),
    "The tunnel": ("03_density_evolution", drive_tunnel),
    "Design your own": ("04_degree_distributions", drive_design),
    "A finite frame": ("08_finite_frames", drive_ripple),
}


def exercise(lab, drive):
    def pixels():
        return lab.locator("img").evaluate(
            """async img => {
                await img.decode();
                const canvas = new OffscreenCanvas(100, 40).getContext("2d");
                canvas.drawImage(img, 0, 0, 100, 40);
                return Array.from(canvas.getImageData(0, 0, 100, 40).data);
            }"""
        )

    before = pixels()
    drive(lab)
    assert np.abs(np.subtract(pixels(), before)).max() > 20
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight)"
    parts = lab.locator(".widget-inline-hbox > .widget-label, .widget-button")
    assert parts.evaluate_all(cut + ".map(e => e.textContent)") == []
    assert_arrows_show(lab)
    assert_all_is_named(lab)
    assert "Traceback" not in lab.page.inner_text("body")


def assert_all_is_named(lab):
    """A screen reader has a word for each control, and for the picture."""
    for role in "slider", "button", "textbox", "combobox", "img":
        named = lab.get_by_role(role, name=re.compile(r"[A-Za-zΛ]"))
        assert named.count() == lab.get_by_role(role).count(), role
    assert lab.get_by_role("slider").count() > 0


def brightness(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L")).mean() / 255


def assert_arrows_show(lab):
    """Near the right end of each menu, something stands out from the background."""
    for menu in lab.locator("select").all():
        pixels = np.asarray(Image.open(io.BytesIO(menu.screenshot())).convert("L"))
        assert np.ptp(pixels[5:-5, -22:-5]) > 128


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_teaching_page(browser, page_url, theme):
    with offline_page(browser, theme) as page:
        page.goto(page_url)
        for title, (_, drive) in LABS.items():
            page.set_viewport_size({"width": 1280, "height": 720})
            page.get_by_role("tab", name=title).click()
            lab = page.locator(".irsa-lab:visible")
            exercise(lab, drive)
            lab.locator("summary").first.press("Enter")
            expect(lab.locator("details[open] p")).to_be_visible()
            assert (brightness(lab.locator("img")) < 0.5) == (theme == "dark")
            for width, height in (1280, 720), (1280, 1024), (1920, 1080), (390, 844):
                page.set_viewport_size({"width": width, "height": height})
                page.wait_for_timeout(200)
                screenshot(page, f"teach-{drive.__name__[6:]}-{theme}-{width}x{height}")
                reach = lab.locator("*:visible").evaluate_all(
                    "all => all.map(e => e.getBoundingClientRect()).map(b => [b.right, b.bottom])"
                )
                right, bottom = np.max(reach, axis=0)
                picture = lab.locator("img").bounding_box()
                assert right <= width + 1, (title, width)
                if width > 400:  # a projector shows it all, and a phone may scroll down
                    assert bottom <= height, (title, height)
                    assert picture["width"] * picture["height"] >= 0.4 * width * height
        assert "import" not in page.inner_text("body") and page.refused == []


def test_the_address_can_choose_the_theme_and_the_keyboard_the_lab(browser, page_url):
    with offline_page(browser, "light") as page:
        page.goto(f"{page_url}/?theme=dark")
        page.get_by_role("tab", name="A frame").focus()
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator(".irsa-lab:visible")).to_contain_text("This draw")
        assert brightness(page) < 0.5


def test_a_design_edited_during_a_simulation_gets_its_dots(browser, page_url):
    with offline_page(browser, "light") as page:
        page.goto(page_url)
        page.get_by_role("tab", name="Design your own").click()
        lab = page.locator(".irsa-lab:visible")
        # In one go, so that the kernel cannot answer in between.
        lab.evaluate(
            """lab => {
                const buttons = [...lab.querySelectorAll("button")];
                const simulate = buttons.find(button => button.textContent == "Simulate");
                const box = lab.querySelector("textarea");
                simulate.click();
                for (const typed of ["x^", "x^3", "x^4"]) {
                    box.value = typed;
                    box.dispatchEvent(new Event("input", {bubbles: true}));
                }
                simulate.click();
            }"""
        )
        expect(lab).to_contain_text(re.compile("degree 4.00.*The dots are 7,500 simulated frames"))


@contextmanager
def teaching_with_patience(folder, monkeypatch, seconds):
    """`irsa teach`, once it is ready, with this many seconds for an orphaned kernel to live."""
    (folder / "launcher.py").write_text(
        "import sys\n"
        "from irsa.cli import main, teaching\n"
        f"teaching.ORPHANED = {seconds}\n"
        "main(['teach', *sys.argv[1:]])\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    with serving(folder, "launcher") as url:
        wait_until(lambda: b"The labs are at" in (folder / "server.log").read_bytes())
        yield url


def wait_until(is_so):
    deadline = time.monotonic() + PATIENCE / 1000
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def kernel_of(url, html):
    return f"{url}/api/kernels/" + re.search(r'"kernelId": "(.*?)"', html)[1]


def test_a_kernel_ends_with_its_page_and_a_page_says_when_its_server_has(
    browser, tmp_path, monkeypatch
):
    with offline_page(browser, "light") as page:
        with teaching_with_patience(tmp_path, monkeypatch, 3600) as url:
            first = kernel_of(url, page.goto(url).text())
            expect(page.locator(".irsa-lab:visible")).to_contain_text("Decoded so far")
            assert page.request.get(first).ok
            second = kernel_of(url, page.reload().text())
            expect(page.locator(".irsa-lab:visible")).to_contain_text("Decoded so far")
            wait_until(lambda: page.request.get(first).status == 404)
            assert page.request.get(second).ok
            expect(page.get_by_role("alert")).to_have_count(0)
        expect(page.get_by_role("alert")).to_contain_text("The labs have stopped")
        screenshot(page, "teach-stopped")


def test_a_page_says_when_its_kernel_has_died(browser, page_url):
    with offline_page(browser, "light") as page:
        kernel = kernel_of(page_url, page.goto(page_url).text()).rpartition("/")[2]
        expect(page.locator(".irsa-lab:visible")).to_contain_text("Decoded so far")
        ours = [
            child
            for child in psutil.Process().children(recursive=True)
            if child.status() != "zombie"
        ]
        (process,) = (child for child in ours if kernel in " ".join(child.cmdline()))
        process.kill()
        expect(page.get_by_role("alert")).to_contain_text("The labs have stopped")


def test_a_kernel_whose_page_never_came_ends_too(browser, tmp_path, monkeypatch):
    with (
        teaching_with_patience(tmp_path, monkeypatch, 10) as url,
        offline_page(browser, "light") as page,
    ):
        kernel = kernel_of(url, page.request.get(url).text())
        wait_until(lambda: page.request.get(kernel).status == 404)

        # The other warm kernel has been idle for longer, but its time starts only with its visit.
        visited = datetime.now(UTC)
        kernel = kernel_of(url, page.request.get(url).text())
        last_activity = page.request.get(kernel).json()["last_activity"]
        assert datetime.fromisoformat(last_activity) >= visited


@contextmanager
def in_jupyterlab(browser, tmp_path, name, theme):
    """A copy of this notebook, open in JupyterLab as `make lab` starts it, its kernel ready."""
    token, home = secrets.token_hex(), tmp_path / "root" / "notebooks"
    shutil.copytree(ROOT / "docs", home.parent / "docs")
    home.mkdir()
    shutil.copy(ROOT / "notebooks" / f"{name}.ipynb", home)  # JupyterLab saves as it goes
    for plugin, settings in {
        "apputils-extension/themes": {"theme": f"JupyterLab {theme.title()}"},
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }.items():
        path = tmp_path / "JUPYTERLAB_SETTINGS_DIR/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    arguments = [
        *("--config=tools/lab/settings.json", "--allow-root", "--expose-app-in-browser"),
        f"--notebook-dir={home.parent}",
        *(f"--IdentityProvider.token={token}", "--LabApp.extension_manager=readonly"),
    ]
    with serving(tmp_path, "jupyterlab", *arguments) as url, offline_page(browser, theme) as page:
        page.goto(f"{url}/lab/tree/notebooks/{name}.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        yield page


def test_opening_a_notebook_in_jupyterlab_leaves_it_unchanged(browser, tmp_path):
    name = "07_reproduction_report"
    with in_jupyterlab(browser, tmp_path, name, "light") as page:
        opened = time.time()
        page.wait_for_timeout(3000)
        page.evaluate("jupyterapp.shell.currentWidget.context.save().then(() => null)")  # autosave
        saved, committed = (
            top / "notebooks" / f"{name}.ipynb" for top in (tmp_path / "root", ROOT)
        )
        assert saved.stat().st_mtime > opened and saved.read_bytes() == committed.read_bytes()


def test_a_citation_in_jupyterlab_leads_to_the_work(browser, tmp_path):
    with in_jupyterlab(browser, tmp_path, "01_system_model", "light") as page:
        link = page.locator(".jp-RenderedMarkdown a", has_text="ICC 2017")
        expect(link).to_have_attribute("href", "https://arxiv.org/abs/1706.09927")


@pytest.mark.parametrize(("title", "theme"), list(zip(LABS, ["light", "dark"] * 3, strict=False)))
def test_a_lab_in_its_notebook_in_jupyterlab(browser, tmp_path, title, theme):
    name, drive = LABS[title]
    with in_jupyterlab(browser, tmp_path, name, theme) as page:
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
        lab = page.locator(".irsa-lab")
        lab.scroll_into_view_if_needed()
        exercise(lab, drive)
        lab.evaluate("lab => lab.scrollIntoView({block: 'center'})")
        screenshot(page, f"jupyterlab-{drive.__name__[6:]}-{theme}")

        answer = page.locator(".jp-CodeCell").last
        expect(answer.locator(".jp-OutputArea-output").first).to_be_hidden()
        answer.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()
        expect(answer.locator(".jp-OutputArea-output").first).to_be_visible()
        page.locator(".jp-RenderedMarkdown a", has_text="notation").first.click()
        page.wait_for_function("jupyterapp.shell.currentWidget.title.label == 'notation.md'")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_book_reads_from_end_to_end_with_no_network(browser, theme):
    with offline_page(browser, theme) as page:
        page.goto((BOOK / "index.html").as_uri())
        screenshot(page, f"book-index-{theme}")
        widths = page.locator("article img").evaluate_all("all => all.map(e => e.naturalWidth)")
        assert len(widths) >= 2 and all(widths)
        sliders = 0
        for notebook in OURS:
            page.locator("a.next-page").click()
            page.wait_for_url(f"**/{notebook.stem}.html")
            page.evaluate(
                "MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)"
            )
            expect(page.locator("a.prev-page")).to_be_visible()
            assert page.locator(".math").count() == page.locator(".math mjx-container").count() > 0
            assert page.locator("mjx-merror").count() == 0
            expect(
                page.locator("details", has_text="Housekeeping").first.locator(".cell_input")
            ).to_be_hidden()
            for lab in page.locator(".irsa-slider").all():
                words, sliders = lab.inner_text(), sliders + 1
                lab.locator("input").press("End")
                assert lab.inner_text() != words
                assert lab.locator("img").evaluate(
                    "img => img.decode().then(() => img.naturalWidth)"
                )
                assert (brightness(lab.locator("img")) < 0.5) == (theme == "dark")
                screenshot(page, f"book-lab{sliders}-{theme}")
            answer = page.locator("details", has_text="Show the answer").first
            expect(answer.locator(".cell_input")).to_be_hidden()
            page.locator(".math").last.scroll_into_view_if_needed()
            screenshot(page, f"book-{notebook.stem[:2]}-{theme}")
            answer.locator("summary").click()
            expect(answer.locator(".cell_input")).to_be_visible()
        page.goto((BOOK / "api.html").as_uri())
        assert all(page.locator(f"[id$='irsa.{name}']").count() for name in irsa.__all__)
        assert sliders == len(LABS)
        screenshot(page, f"book-api-{theme}")
        assert page.refused == []


def test_the_copy_button_leaves_out_prompts_and_output(browser):
    with offline_page(browser, "light") as page:
        page.goto((BOOK / "api.html").as_uri())
        page.evaluate("() => { navigator.clipboard.writeText = async (t) => window.copied = t }")
        page.locator("dt[id='irsa.threshold'] + dd .doctest .irsa-copy").click()
        steps = doctest.DocTestParser().get_examples(irsa.threshold.__doc__)
        assert page.evaluate("copied") + "\n" == "".join(step.source for step in steps)


def test_all_python_that_the_book_copies_is_taken_by_the_prompt(browser):
    copy_all = """async () => {
        const copied = [];
        navigator.clipboard.writeText = async (text) => copied.push(text);
        const blocks = ":is(.highlight-python, .cell_input, .doctest)";
        for (const button of document.querySelectorAll(`${blocks} .irsa-copy`)) button.click();
        return copied;
    }"""
    pages = [BOOK / "api.html", *BOOK.glob("docs/*.html"), *BOOK.glob("notebooks/*.html")]
    blocks = []
    with offline_page(browser, "light") as page:
        for path in pages:
            page.goto(path.as_uri())
            blocks += page.evaluate(copy_all)
    assert len(blocks) > 300
    for block in blocks:
        pending, statements = [], 0
        for line in [*block.splitlines(), ""]:
            pending.append(line)
            if codeop.compile_command("\n".join(pending)):  # it raises what the prompt would
                statements += len(ast.parse("\n".join(pending)).body)
                pending = []
        assert statements == len(ast.parse(block).body), block


def test_a_dark_page_shows_the_figures_in_the_shades_that_its_text_names(browser):
    with offline_page(browser, "dark") as page:
        page.goto((BOOK / "notebooks" / "06_throughput_and_loss.html").as_uri())
        figures = page.locator(".cell_output img").all()
        assert figures and all(brightness(figure) > 0.5 for figure in figures)


def test_a_phone_hides_no_text_and_says_where_a_table_goes_on(browser):
    cut_off = """() => [...document.querySelectorAll("article *")]
        .filter((box) => box.scrollWidth > box.clientWidth + 1 && box.clientWidth > 1)
        .filter((box) => getComputedStyle(box).overflowX != "visible")
        .filter((box) => !getComputedStyle(box, "::before").content.includes("sideways"))
        .filter((box) => !box.closest(".math"))
        .map((box) => box.textContent.slice(0, 60))"""
    with offline_page(browser, "light") as page:
        page.set_viewport_size({"width": 390, "height": 844})
        for path in *BOOK.glob("docs/*.html"), *BOOK.glob("notebooks/*.html"):
            page.goto(path.as_uri())
            page.evaluate(
                "window.MathJax?.startup.promise.then(() => document.fonts.ready).then(fit)"
            )
            assert page.evaluate(cut_off) == [], path.name


def test_the_site_holds_the_files_that_it_names(browser):
    named = {"notebooks/05_simulation": "data/simulation.csv", "downloads": "figures/fig4_plr.pdf"}
    with offline_page(browser, "light") as page:
        for name, file in named.items():
            page.goto((BOOK / f"{name}.html").as_uri())
            target = page.locator("article a", has_text=file).first.get_attribute("href")
            assert ((BOOK / name).parent / target).read_bytes() == (ROOT / file).read_bytes()


def test_a_phone_shows_every_formula_whole_and_the_verdicts(browser):
    all_fit = """() => [...document.querySelectorAll("article mjx-math")]
        .every((formula) => formula.getBoundingClientRect().right <= 375)"""
    with offline_page(browser, "light") as page:
        page.set_viewport_size({"width": 375, "height": 740})
        for notebook in OURS:
            page.goto((BOOK / "notebooks" / f"{notebook.stem}.html").as_uri())
            page.evaluate("MathJax.startup.promise.then(() => null)")
            assert page.locator("mjx-math").count()
            page.wait_for_function(all_fit)
        page.goto((BOOK / "notebooks" / "07_reproduction_report.html").as_uri())
        verdict = page.locator("td", has_text="not reproduced").first.bounding_box()
        assert verdict["x"] + verdict["width"] < 375
