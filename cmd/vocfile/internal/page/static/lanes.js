import { fetchAgain, play, replacePart } from "./common.js";

// startLanes makes the pictures of a call or an incident zoom and follow the sound. audio is null if there is none.
export function startLanes(audio) {
  const lanes = document.getElementById("lanes");
  let requests = 0; // only the latest is shown
  let isZooming = false;
  let lastHeard = 0;

  // view returns, in seconds, the length of the sound and the part of it that is drawn.
  function view() {
    const { whole, from, length } = document.getElementById("zoom").dataset;
    return { whole: Number(whole), from: Number(from), length: Number(length) };
  }

  function isInView(seconds) {
    const { from, length } = view();
    return seconds >= from - 0.01 && seconds <= from + length + 0.01;
  }

  async function zoomTo(address) {
    const request = ++requests;
    isZooming = true;
    const page = await fetchAgain(address.search).catch(() => null);
    if (request !== requests) return;
    const next = page?.getElementById("zoom");
    // If the call has grown or gone, the page must say so, and all of it is loaded again.
    const isSameSound = next && Number(next.dataset.whole) === view().whole;
    const isHeard = audio && !audio.paused;
    if (!isSameSound && !(next && isHeard)) return location.assign(address.search);
    next.dataset.whole = view().whole;
    for (const part of page.querySelectorAll("[data-part]")) replacePart(part);
    history.replaceState(null, "", address.search);
    isZooming = false;
    if (audio) showCursor();
  }

  function zoomBy(link) {
    const address = new URL(link.href);
    const isAroundCursor = link.id.startsWith("zoom-") && audio?.currentTime > 0 && isInView(audio.currentTime);
    if (isAroundCursor) address.searchParams.set("from", (audio.currentTime - address.searchParams.get("length") / 2).toFixed(3));
    zoomTo(address);
  }

  function bringIntoView(seconds) {
    if (isInView(seconds) || isZooming) return;
    const address = new URL(location.href);
    address.searchParams.set("from", (seconds - view().length / 10).toFixed(3));
    zoomTo(address);
  }

  function timeOfDay(seconds) {
    const { origin, changeAt, change } = document.getElementById("now").dataset;
    const wall = Number(origin) + seconds + (seconds >= Number(changeAt) ? Number(change) : 0);
    return new Date(Math.round(1000 * wall)).toISOString().slice(11, 21);
  }

  function showCursor() {
    const { from, length } = view();
    const now = timeOfDay(audio.currentTime);
    lanes.style.setProperty("--at", `${(100 * (audio.currentTime - from)) / length}%`);
    document.getElementById("now").textContent = now;
    for (const slider of lanes.querySelectorAll(".picture[role]")) {
      slider.ariaValueNow = Math.round(audio.currentTime);
      slider.ariaValueText = now.slice(0, 8);
    }
  }

  // followSound turns to the next view when the cursor runs out of this one, but not when the user looks elsewhere.
  function followSound() {
    const { from, length } = view();
    const hasJustLeft = audio.currentTime > from + length && lastHeard <= from + length + 0.01;
    if (hasJustLeft) bringIntoView(audio.currentTime);
    lastHeard = audio.currentTime;
    showCursor();
  }

  function seek(seconds) {
    audio.currentTime = Math.min(Math.max(seconds, 0), view().whole);
    bringIntoView(audio.currentTime);
    showCursor();
  }

  // The server leaves out what is muted, so the sound is asked for again from where it is.
  function toggleMute(button) {
    button.ariaPressed = button.ariaPressed !== "true";
    const address = new URL(audio.getAttribute("src"), location.origin);
    address.searchParams.delete("mute");
    for (const muted of lanes.querySelectorAll(".mute[aria-pressed=true]")) address.searchParams.append("mute", muted.value);
    const { currentTime, paused, playbackRate } = audio;
    audio.src = address.pathname + address.search;
    audio.currentTime = currentTime;
    audio.playbackRate = playbackRate;
    if (!paused) play(audio);
  }

  function pressKey(event) {
    const { whole } = view();
    const step = { ArrowLeft: -5, ArrowRight: 5, PageDown: -60, PageUp: 60, Home: -whole, End: whole }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (step) seek(audio.currentTime + step);
    else if (event.key !== " ") return;
    else if (audio.paused) play(audio);
    else audio.pause();
    event.preventDefault();
  }

  function makeSlider(picture) {
    Object.assign(picture, {
      role: "slider", tabIndex: 0, ariaLabel: "Position", ariaValueMin: 0, ariaValueMax: Math.round(view().whole),
      title: "Click to go there. The arrow keys move, and space plays or pauses.",
    });
    picture.addEventListener("keydown", pressKey);
    picture.addEventListener("click", (event) => {
      const { from, length } = view();
      const box = picture.getBoundingClientRect();
      seek(from + (length * (event.clientX - box.left)) / box.width);
    });
  }

  lanes.addEventListener("click", (event) => {
    const link = event.target.closest("#zoom a[href]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    zoomBy(link);
  });
  if (!audio) return;
  for (const picture of lanes.querySelectorAll(".picture")) makeSlider(picture);
  for (const button of lanes.querySelectorAll(".mute")) button.addEventListener("click", () => toggleMute(button));
  for (const button of lanes.querySelectorAll(".goto")) button.addEventListener("click", () => seek(button.value - 1));
  audio.addEventListener("timeupdate", followSound);
  showCursor();
}
