"use strict";

// The cookie has the secret now, so it need not stay in the history or a bookmark.
const address = new URL(location.href);
if (address.searchParams.has("key")) {
  address.searchParams.delete("key");
  history.replaceState(null, "", address);
}

const audio = document.querySelector("audio");
const pictures = document.getElementById("pictures");
if (audio && pictures) {
  const seconds = Number(pictures.dataset.seconds);
  const sliders = pictures.querySelectorAll(".picture");

  const showCursor = () => {
    pictures.style.setProperty("--at", `${(100 * audio.currentTime) / seconds}%`);
    for (const slider of sliders) slider.ariaValueNow = Math.round(audio.currentTime);
  };
  const followSound = () => {
    showCursor();
    if (!audio.paused) requestAnimationFrame(followSound);
  };
  const seek = (to) => {
    audio.currentTime = Math.min(Math.max(to, 0), seconds);
    showCursor();
  };

  audio.addEventListener("play", followSound);
  audio.addEventListener("timeupdate", showCursor);
  const showFailure = () => (document.getElementById("failure").hidden = !audio.error);
  audio.addEventListener("error", showFailure);
  showFailure();

  for (const slider of sliders) {
    Object.assign(slider, {
      role: "slider", tabIndex: 0, ariaLabel: "Position in seconds", ariaValueMin: 0, ariaValueMax: Math.round(seconds),
      title: "Click to go there. The arrow keys move, and space plays or pauses.",
    });
    slider.addEventListener("click", (event) => {
      const box = slider.getBoundingClientRect();
      seek((seconds * (event.clientX - box.left)) / box.width);
    });
    slider.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -5, ArrowRight: 5, PageDown: -60, PageUp: 60, Home: -seconds, End: seconds }[event.key];
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      if (step) seek(audio.currentTime + step);
      else if (event.key !== " ") return;
      else if (audio.paused) audio.play();
      else audio.pause();
      event.preventDefault();
    });
  }
  showCursor();
}
