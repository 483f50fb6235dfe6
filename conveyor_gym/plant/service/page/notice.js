// A passing word to the driver, for the line above the boxes. What must not be missed is a question.

import { announce } from "./belt.js";

const SHOWN_SECONDS = 8;

let timer;

export let message = "";

export function say(text) {
  message = text;
  clearTimeout(timer);
  if (text) {
    timer = setTimeout(say, 1000 * SHOWN_SECONDS, "");
  }
  announce();
}
