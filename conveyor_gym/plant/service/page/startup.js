// Tells a browser that it is too old, and loads the page again if a part of it did not arrive.
// Old browsers must be able to read this file, so it keeps to the JavaScript of 2009.

(function () {
  "use strict";

  var OLDEST = "Chrome 90, Safari 15 or Firefox 90";
  var RETRY_MILLISECONDS = 2000;

  // The three browsers gained the last of these in those versions, or shortly before.
  var isRecent = Boolean(
    window.AbortController &&
    window.ReadableStream &&
    Element.prototype.replaceChildren &&
    window.CSS &&
    CSS.supports("aspect-ratio", "1"),
  );
  window.isBrowserTooOld = !isRecent;

  function say(text) {
    var notice = document.getElementById("startup");
    if (!notice) {
      document.addEventListener("DOMContentLoaded", function () {
        say(text);
      });
      return;
    }
    notice.textContent = text;
    notice.hidden = false;
  }

  // A reload with no server would leave the browser's own error page, which never tries again.
  function reloadOnceServed() {
    var request = new XMLHttpRequest();
    request.open("GET", "./?" + Date.now());
    request.timeout = 5 * RETRY_MILLISECONDS;
    request.onloadend = function () {
      if (request.status === 200) {
        location.reload();
      } else {
        setTimeout(reloadOnceServed, RETRY_MILLISECONDS);
      }
    };
    request.send();
  }

  function onError(event) {
    var isFileMissing = event.target.tagName === "SCRIPT" || event.target.rel === "stylesheet";
    if (isFileMissing) {
      window.removeEventListener("error", onError, true);
      say("A part of this page did not arrive. Trying again…");
      setTimeout(reloadOnceServed, RETRY_MILLISECONDS);
    }
  }

  if (isRecent) {
    window.addEventListener("error", onError, true);
  } else {
    say("This browser is too old for this page. Use " + OLDEST + ", or a later one.");
  }
})();
