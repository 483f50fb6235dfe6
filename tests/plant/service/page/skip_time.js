// Lets a test skip the time that the page rests or that a scanner pauses, in place of waiting.
// It moves only the clock that taps and keys are timed by. Timers and the server go by real time.
(() => {
  const REST_MILLISECONDS = 720;
  const QUIET_MILLISECONDS = 50;

  let skipped = 0;
  const realNow = performance.now.bind(performance);
  performance.now = () => realNow() + skipped;
  const realStamp = Object.getOwnPropertyDescriptor(Event.prototype, "timeStamp").get;
  Object.defineProperty(Event.prototype, "timeStamp", {
    get() {
      return realStamp.call(this) + skipped;
    },
  });

  // The answer to a call may change the screen, so no rest is skipped while one is on its way.
  let openCalls = 0;
  let lastAnswerAt = 0;
  function counted(call) {
    return async function (...values) {
      openCalls += 1;
      try {
        return await call.apply(this, values);
      } finally {
        openCalls -= 1;
        lastAnswerAt = realNow();
      }
    };
  }
  window.fetch = counted(fetch.bind(window));
  Response.prototype.json = counted(Response.prototype.json);

  const isQuiet = () => openCalls === 0 && realNow() - lastAnswerAt > QUIET_MILLISECONDS;
  const pause = () => new Promise((wake) => setTimeout(wake, 10));

  function skipRest() {
    skipped += REST_MILLISECONDS;
    removeRestingStyle();
  }

  function removeRestingStyle() {
    for (const element of document.querySelectorAll(".resting")) {
      element.classList.remove("resting");
    }
  }

  window.skipTime = (milliseconds) => (skipped += milliseconds);

  window.comeToRest = async () => {
    while (document.querySelector(".resting")) {
      await pause();
      if (isQuiet()) {
        skipRest();
      }
    }
  };

  // Goes on to a time of `performance.now()`: in real time during a call, and else at once.
  window.goOnUntil = async (time) => {
    do {
      await pause();
    } while (performance.now() < time && !isQuiet());
    skipped += Math.max(0, time - performance.now());
    // A real timer ends this style, so it would hide a rest that is too short from a later tap.
    removeRestingStyle();
  };

  // A person would also wait out a change that comes just before the finger does.
  window.restsBeforeNextTap = false;
  function beforeTap() {
    if (window.restsBeforeNextTap) {
      window.restsBeforeNextTap = false;
      skipRest();
    }
  }
  addEventListener("pointerdown", beforeTap, true);
})();
