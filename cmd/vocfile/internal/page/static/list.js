import { fetchAgain, play, replacePart } from "./common.js";

const leastPause = 5000; // milliseconds between two looks for new calls
const pausePerSearchTime = 20; // so that a slow search does not keep the server busy

// startList plays the calls in place, and keeps the list up to date.
export function startList(audio) {
  let playing = ""; // the id of a row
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

  async function goOn() {
    if (!document.getElementById("go-on").checked) return;
    const next = await rowAfterPlaying().catch(() => (document.getElementById("stale").hidden = false));
    if (!next) return;
    playRow(next);
    next.scrollIntoView({ block: "nearest" });
  }

  async function refresh() {
    const began = Date.now();
    const asked = location.search;
    try {
      if (!document.hidden) {
        const page = await fetchAgain(asked);
        if (asked === location.search) show(page);
        document.getElementById("stale").hidden = true;
      }
    } catch {
      document.getElementById("stale").hidden = false;
    }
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
  audio.addEventListener("ended", goOn);
  if ("live" in document.getElementById("results").dataset) setTimeout(refresh, leastPause);
}
