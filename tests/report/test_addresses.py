"""The report's address holds the view, whatever the reader clicks."""

import pytest
from selenium.webdriver.support.wait import WebDriverWait

SIMULATED, REAL = "Simulated data, continuous outcome", "Real data, continuous outcome"
FORM = """return Array.from(document.querySelectorAll("#explore :is(select, input)"),
    (own) => `${own.name}=${own.value}${own.type === "checkbox" && !own.checked ? " off" : ""}`)"""
TOP = "return document.getElementById(arguments[0]).getBoundingClientRect().top"


def state(reader):
    reader.wait()
    return reader.browser.current_url, reader.browser.execute_script(FORM), reader.text(".caption")


def arrives_at(reader, expected):
    WebDriverWait(reader, 60, 0.02).until(lambda _: reader.browser.current_url == expected[0])
    return state(reader) == expected


@pytest.mark.slow
def test_links_reloading_back_and_forward_keep_the_view(reader, study):
    browser = reader.browser
    browser.get("about:blank")
    browser.get((study / "report.html").as_uri())
    steps = [state(reader)]
    for name, text in (("measure", "False positive rate"), ("x", "Sample size n")):
        reader.choose(name, text)
        steps.append(state(reader))
    for box in ("[name='without.snr']", "[name=hide]"):
        reader.click(box)
        steps.append(state(reader))
    chosen = steps[-1][1:]
    assert {"measure=fpr", "x=n", "without.snr=0.5 off", "hide=ols off"} <= set(chosen[0])

    # The real data have neither this measure nor these factors, but the way back finds them again.
    for data in (REAL, SIMULATED):
        reader.choose("data", data)
        steps.append(state(reader))
    assert {"measure=test_mse", "hide=ols off"} <= set(steps[-2][1])
    assert steps[-1][1:] == chosen

    for place in ("missing", "key", "explore", "tables"):
        reader.click(f'a[href^="#{place}?"]')
        steps.append(state(reader))
        assert steps[-1][1:] == chosen
        assert 0 <= browser.execute_script(TOP, place) < 100
    browser.refresh()
    assert state(reader) == steps[-1]
    assert 0 <= browser.execute_script(TOP, "tables") < 100

    for step in reversed(steps[:-1]):
        browser.back()
        assert arrives_at(reader, step)
    for step in steps[1:3]:
        browser.forward()
        assert arrives_at(reader, step)


@pytest.mark.slow
def test_the_addresses_of_release_0_2_0_keep_their_meaning(reader, study):
    page = (study / "report.html").as_uri()
    reader.browser.get("about:blank")
    reader.browser.get(
        f"{page}#explore?measure=test_mse&x=n&columns=&rows=snr&reference=ols"
        "&data=Simulated+data%2C+continuous+outcome&without.n=40&hide=%3Dgarrote&own=1"
    )
    expected = {
        "measure=test_mse",
        "x=n",
        "columns=",
        "rows=snr",
        "reference=ols",
        f"data={SIMULATED}",
        "own=1",
    }
    assert expected | {"without.n=40 off", "hide==garrote off"} <= set(state(reader)[1])
    reader.browser.get(f"{page}#figures")
    assert {"measure=scaled_test_mse", "without.n=40", "reference="} <= set(state(reader)[1])
    assert 0 <= reader.browser.execute_script(TOP, "figures") < 100
