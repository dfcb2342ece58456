// fetchAgain returns the server's page at an address. It throws unless there is one.
export async function fetchAgain(address) {
  const wanted = new URL(address, location.origin + location.pathname);
  wanted.searchParams.set("again", "");
  const answer = await fetch(wanted);
  if (!answer.ok) throw new Error(answer.statusText, { cause: answer.status });
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

// replacePart puts an element in the place of the one that has its id, and keeps the focus.
export function replacePart(part) {
  const old = document.getElementById(part.id);
  if (!old) return;
  const focused = old.contains(document.activeElement) ? document.activeElement.id : "";
  old.replaceWith(part);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

// play leaves a failure to the error event. Being interrupted by the next call is none.
export function play(audio) {
  audio.play().catch(() => {});
}
