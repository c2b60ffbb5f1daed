from dataclasses import replace

from tests.browser import HOSTILE
from tests.console.support import TOKEN, serving
from tests.console.test_opening import TABLE
from tests.support import three_nodes
from trnrp.console.room import StormRoom
from trnrp.dispatch.session import Dispatch
from trnrp.model.crew import Crew

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


def settled(page, revision):
    page.locator(f"#room[data-revision='{revision}'][aria-busy=false]").wait_for()
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def test_an_order_a_report_and_an_undo_by_keyboard_alone(client, open_console, dispatch):
    page = settled(open_console(client), 0)
    assert TOKEN not in page.url
    for revision, keys in enumerate((["1", "Enter"], ["Enter", "Enter"]), start=1):
        for key in keys:
            page.keyboard.press(key)
        settled(page, revision).locator("#sheet").wait_for(state="hidden")
    assert dispatch.snapshot().situation().crews[0].task == "repairing"
    page.locator("#undo").press("Enter")
    settled(page, 3)
    assert dispatch.snapshot().situation().crews[0].task == "driving"
    page.keyboard.type("/675\n")
    assert page.inner_text("#place h2") == "675"


def test_a_stale_click_and_a_stale_form_are_refused(client, open_console, dispatch):
    page = settled(open_console(client), 0)
    # Someone else's entry gets in just ahead of the click.
    page.route("**/api/send", lambda route: (dispatch.send("1", "675"), route.continue_()), times=1)
    page.locator(".crew .primary").first.click()
    assert "Not recorded" in page.inner_text(".toast.refused")
    press(settled(page, 1), "No fault")
    page.locator(".outcome .entry").wait_for()
    dispatch.send("2", "645")
    press(settled(page, 2), "Confirm")
    assert "Sent crew 2 to 645." in page.locator(".outcome:has(.error)").inner_text()
    assert dispatch.revision == 2
    press(page, "Confirm")
    settled(page, 3)


def test_an_entry_whose_answer_is_lost_is_sent_again_and_recorded_once(client, open_console, dispatch):
    page = settled(open_console(client), 0)
    page.route("**/api/send", lambda route: (route.fetch(), route.abort()), times=1)
    page.locator(".crew .primary").first.click()
    assert "Sent crew 1" in page.inner_text(".toast.done")
    assert dispatch.revision == 1
    page.route("**/api/screen*", lambda route: route.abort())
    assert "This screen is as of" in page.locator("#offline:visible").inner_text()
    page.unroute("**/api/screen*")
    page.locator("#offline").wait_for(state="hidden")


def test_each_other_form_makes_its_entry_and_the_log_is_exported(client, open_console, dispatch):
    page = settled(open_console(client), 0)

    def enter(confirm, **fields):
        revision, sheet = dispatch.revision, page.locator("#sheet")
        for label, text in fields.items():
            sheet.get_by_label(label.replace("_", " "), exact=True).fill(text)
        sheet.locator(".outcome:not(.old) .entry").wait_for()
        sheet.get_by_role("button", name=confirm, exact=True).click()
        sheet.wait_for(state="hidden")
        settled(page, revision + 1)

    press(page, "Other")
    enter("Send", Send_to="684", Patrol_as_far_as="611")
    for item, confirm in (("Recall…", "Recall"), ("Off shift…", "Confirm")):
        press(page, "More for Crew 1")
        page.get_by_role("menuitem", name=item).click()
        enter(confirm)
    press(page, "Add crew")
    enter("Confirm", Name="North", Ready_in="0:20")
    press(page, "Out or back")
    meters = {"name": "ami.csv", "mimeType": "text/csv", "buffer": b"meter,status\n634,out\n"}
    page.get_by_label("Or a file of meters").set_input_files(meters)
    enter("Confirm")
    assert page.inner_text("#out") == "10"
    press(page, "Correct entry 4")
    page.get_by_label("Strike it").check()
    enter("Confirm")
    assert [entry.kind for entry in dispatch.log()] == ["send", "recall", "off", "join", "report", "strike"]
    press(page, "Export")
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Log").click()
    assert "Sent crew 1 to patrol from 684 to 611." in download.value.path().read_text()


def test_it_fits_a_phone(client, open_console):
    page = settled(open_console(client, **PHONE), 0)
    page.locator(".crew .primary").first.tap()
    settled(page, 1).get_by_role("button", name="Repaired").tap()
    page.locator(".outcome .restores").wait_for()
    confirm = page.get_by_role("button", name="Confirm").bounding_box()
    assert confirm["y"] + confirm["height"] <= 740
    assert confirm["height"] >= 40
    press(page, "Confirm")
    for tab, row in (("Dark areas", "#areas tr"), ("Log", "#log li")):
        press(settled(page, 2), tab)
        assert page.locator(row).first.is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_users_text_stays_text(open_console, journal):
    sub, a, b = three_nodes().nodes
    instance = three_nodes(nodes=[replace(sub, id=HOSTILE), replace(a, parent=HOSTILE), b], name=HOSTILE)
    Dispatch.start(instance, journal, "scout", crews=[Crew(HOSTILE)])
    with serving(StormRoom(journal)) as client:
        page = settled(open_console(client), 0)
        page.locator(".crew .primary").click()
        press(settled(page, 1), "Repaired")
        for shown in ("h1", ".crew .name", "#areas th", "#log .text", ".outcome .entry", "#sheet h2"):
            assert HOSTILE in page.inner_text(shown)
        assert page.locator("img").count() == 0


def test_the_first_page_asks_for_the_token_and_starts_a_storm(unstarted, open_console, journal):
    page = open_console(unstarted, f"{unstarted.base_url}/")
    page.get_by_label("Address or token").fill(unstarted.address)
    press(page, "Open the console")
    page.get_by_label("Network file").set_input_files(
        {"name": "f.csv", "mimeType": "text/csv", "buffer": TABLE.encode()}
    )
    page.get_by_label("Or the places that are dark").fill("b")
    page.get_by_label("How many").fill("Red\nBlue")
    press(page, "Start the storm")
    assert "fault probability" in page.locator("#setup-error:visible").inner_text()
    page.get_by_label("Chance of a fault").fill("0.1")
    page.get_by_label("Repair minutes").fill("30")
    press(page, "Start the storm")
    assert settled(page, 0).locator(".crew .name").all_inner_texts() == ["Red", "Blue"]
    assert page.inner_text("#out") == "7"
