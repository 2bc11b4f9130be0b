"""Working the canvas with the real mouse. A point is (x, y) in the window, and a part is named by its id."""

from playwright.sync_api import expect

# A point on a wire that the pointer can reach: no other wire, grip or part may lie over it.
_ON_WIRE = """wire => {
    const line = wire.querySelector("polyline"), length = line.getTotalLength();
    for (let back = 24; back < length; back += 4) {
        const {x, y} = line.getPointAtLength(length - back).matrixTransform(line.getScreenCTM());
        if (document.elementFromPoint(x, y)?.parentNode === wire) return [x, y];
    }
    throw new Error(`${wire.ariaLabel} is hidden`);
}"""


def sheet(page):
    """The drawing, once it shows every edit so far."""
    found = page.get_by_role("application", name="Drawing")
    expect(found).to_have_attribute("aria-busy", "false")
    return found


def part(page, name):
    return sheet(page).locator(f'[data-part="{name}"]')


def wire(page, signal, block):
    """The one that takes a signal to a block."""
    return sheet(page).locator(f'[aria-label^="wire from {signal} to {block} "]')


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def spot(page, across, down):
    """A point of the canvas, by shares of its width and its height."""
    box = sheet(page).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def centre(page, name):
    return middle(part(page, name).locator(".halo"))


def output_pin(page, signal):
    return middle(sheet(page).locator(f'[data-signal="{signal}"] .ring'))


def input_pin(page, block, port="input"):
    """Of a port that has no wire."""
    return middle(part(page, block).locator(f'[data-port="{port}"] .ring').first)


def on_wire(page, signal, block):
    return tuple(wire(page, signal, block).evaluate(_ON_WIRE))


def arrowhead(page, signal, block):
    return middle(wire(page, signal, block).locator(".head"))


def drag(page, start, end, button="left"):
    page.mouse.move(*start)
    page.mouse.down(button=button)
    page.mouse.move(*end, steps=3)
    page.mouse.up(button=button)


def add(page, kind, at):
    """Drag a block of some type from the palette to a point, and give its name."""
    option = page.locator(f'#palette [data-type="{kind}"]').first
    option.scroll_into_view_if_needed()
    drag(page, middle(option), at)
    return sheet(page).locator(".part[aria-current]").get_attribute("data-part")


def connect(page, signal, block, port=None):
    """Drag a wire from a signal's pin to a block, or to one of its unwired ports."""
    drag(page, output_pin(page, signal), input_pin(page, block, port) if port else centre(page, block))
    expect(wire(page, signal, block)).to_have_count(1)


def flip(page, signal, block):
    page.mouse.click(*middle(wire(page, signal, block).locator(".sign")))


def rename(page, name, to):
    page.mouse.dblclick(*middle(sheet(page).locator(f'[data-names="{name}"]')))
    page.get_by_label(f"New name for {name}").fill(to)
    page.keyboard.press("Enter")
    expect(part(page, to)).to_have_count(1)
