import { fetchAgain, play, replacePart } from "./common.js";

const leastPause = 5000; // milliseconds between two looks for new calls
const pauseForMore = 1000; // milliseconds, at the end of a call that goes on
const pausePerSearchTime = 20; // so that a slow search does not keep the server busy

// startList plays the calls in place, and keeps the list up to date.
export function startList(audio) {
  let playing = ""; // the id of a row
  let wasOpen = false; // that call, when its sound was asked for
  let shown = document.getElementById("results").innerHTML;

  function markPlaying() {
    for (const row of document.querySelectorAll("tbody tr")) {
      const isPlaying = row.id === playing;
      row.classList.toggle("playing", isPlaying);
      row.querySelector(".play").ariaPressed = isPlaying && !audio.paused && !audio.error;
    }
  }

  function describe(row) {
    const [from, to] = row.querySelectorAll(".party bdi");
    const link = row.querySelector(".when a").cloneNode(true);
    link.removeAttribute("id");
    const remark = document.createElement("strong");
    remark.className = "fault";
    remark.textContent = row.dataset.remark;
    document.getElementById("playing").replaceChildren(link, " ", from.cloneNode(true), " to ", to.cloneNode(true), " ", remark);
  }

  function playRow(row) {
    playing = row.id;
    wasOpen = "open" in row.dataset;
    describe(row);
    document.getElementById("player").hidden = false;
    audio.src = row.dataset.sound;
    play(audio);
    markPlaying();
  }

  function show(page) {
    const results = page.getElementById("results");
    if (results.innerHTML === shown) return;
    shown = results.innerHTML;
    replacePart(results);
    markPlaying();
  }

  // rowAfterPlaying may lie on a further page. New calls push the one that was playing there too.
  async function rowAfterPlaying() {
    const finished = playing;
    let hasPassed = false;
    for (let turns = 0; playing === finished && turns < 10; turns++) {
      const row = document.getElementById(finished);
      if (row?.nextElementSibling) return row.nextElementSibling;
      if (!row && hasPassed) return document.querySelector("tbody tr");
      hasPassed = Boolean(row);
      const older = document.getElementById("older")?.getAttribute("href");
      if (!older) return null;
      show(await fetchAgain(older));
      history.replaceState(null, "", older);
    }
    return null;
  }

  // playRest waits for more of a call that is being recorded, and reports whether there was any, or the user has gone on.
  async function playRest() {
    const id = playing;
    while (wasOpen && playing === id && audio.ended) {
      show(await fetchAgain(location.search));
      const row = document.getElementById(id);
      if (playing !== id || !audio.ended) break;
      if (!row) throw new Error("the call has left this page");
      if (row.dataset.sound !== audio.getAttribute("src")) {
        const heard = audio.currentTime;
        playRow(row);
        audio.currentTime = heard;
        return true;
      }
      wasOpen = "open" in row.dataset;
      if (wasOpen) await new Promise((resolve) => setTimeout(resolve, pauseForMore));
    }
    return playing !== id || !audio.ended;
  }

  async function goOn() {
    if ((await playRest()) || !document.getElementById("go-on").checked) return;
    const next = await rowAfterPlaying();
    if (!next) return;
    playRow(next);
    next.scrollIntoView({ block: "nearest" });
  }

  function showFailure(error) {
    const isRefused = error.cause === 401 || error.cause === 403;
    document.getElementById(isRefused ? "refused" : "stale").hidden = false;
    if (!isRefused) return;
    audio.removeAttribute("src");
    audio.load();
    document.getElementById("player").hidden = true;
    document.getElementById("results").hidden = true;
  }

  async function refresh() {
    const began = Date.now();
    const asked = location.search;
    try {
      if (!document.hidden || !audio.paused) {
        const page = await fetchAgain(asked);
        if (asked === location.search) show(page);
        document.getElementById("stale").hidden = true;
      }
    } catch (error) {
      showFailure(error);
    }
    if (!document.getElementById("refused").hidden) return;
    setTimeout(refresh, Math.max(leastPause, Math.min(pausePerSearchTime * (Date.now() - began), 300000)));
  }

  document.addEventListener("click", (event) => {
    const row = event.target.closest(".play")?.closest("tr");
    if (!row) return;
    if (row.id !== playing || audio.error || audio.ended) playRow(row);
    else if (audio.paused) play(audio);
    else audio.pause();
  });
  for (const name of ["play", "pause", "error"]) audio.addEventListener(name, markPlaying);
  audio.addEventListener("ended", () => goOn().catch(showFailure));
  if ("live" in document.getElementById("results").dataset) setTimeout(refresh, leastPause);
}
