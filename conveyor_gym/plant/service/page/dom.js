// Small helpers for elements and words. A name is only ever set as text, never as HTML.

// In pixels.
const SMALLEST_FONT = 9;
const SMALLEST_FONT_FOR_WHOLE_WORDS = 12;

export function $(id) {
  return document.getElementById(id);
}

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Sets an element's text, and makes its letters smaller until all of it is in sight. */
export function fitText(element, text) {
  const fitted = `${element.clientWidth} ${element.clientHeight} ${text}`;
  if (element.dataset.fitted === fitted) {
    return;
  }
  element.dataset.fitted = fitted;
  element.textContent = text;
  element.style.overflowWrap = "normal";
  shrink(element, SMALLEST_FONT_FOR_WHOLE_WORDS);
  if (overflows(element)) {
    element.style.overflowWrap = "anywhere";
    shrink(element, SMALLEST_FONT);
  }
}

function shrink(element, smallest) {
  element.style.fontSize = "";
  let size = parseFloat(getComputedStyle(element).fontSize);
  while (overflows(element) && size > smallest) {
    size = Math.max(0.92 * size, smallest);
    element.style.fontSize = `${size}px`;
  }
}

export function overflows(element) {
  return (
    element.scrollHeight > element.clientHeight + 1 || element.scrollWidth > element.clientWidth
  );
}

/** Gives "1 box" or "2 boxes". */
export function count(number, one, many = `${one}s`) {
  const noun = number === 1 ? one : many;
  return `${number.toLocaleString("en")} ${noun}`;
}

export function countBoxes(number) {
  return count(number, "box", "boxes");
}

/** Gives the time of day of a server's time, which is in seconds since 1970. */
export function clockTime(seconds) {
  return new Date(1000 * seconds).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });
}

export function sleep(seconds) {
  return new Promise((wake) => setTimeout(wake, 1000 * seconds));
}
