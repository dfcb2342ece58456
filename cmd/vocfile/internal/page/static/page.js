import { startLanes } from "./lanes.js";
import { startList } from "./list.js";

// The cookie has the secret now, so it need not stay in the history or a bookmark.
const address = new URL(location.href);
if (address.searchParams.has("key")) {
  address.searchParams.delete("key");
  history.replaceState(null, "", address.search || location.pathname);
}

const audio = document.querySelector("audio");
if (audio) {
  const showFailure = () => (document.getElementById("failure").hidden = !audio.error);
  audio.addEventListener("error", showFailure);
  audio.addEventListener("loadstart", showFailure);
  showFailure();
}

document.body.classList.add("scripted");
if (document.getElementById("results")) startList(audio);
if (document.getElementById("lanes")) startLanes(audio);
