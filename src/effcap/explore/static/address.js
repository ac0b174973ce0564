// A view's settings are lists of texts by key, and live in the address: #link?rate=1Mbps&delay=10ms.

export function hashOf(view, settings) {
  const pairs = Object.entries(settings).flatMap(([key, texts]) => texts.map((text) => [key, text]));
  const query = String(new URLSearchParams(pairs));
  return `#${view}${query && "?"}${query}`;
}

export function current() {
  const [view, ...rest] = location.hash.slice(1).split("?");
  const settings = Object.create(null);
  for (const [key, text] of new URLSearchParams(rest.join("?"))) (settings[key] ??= []).push(text);
  return { view, settings, isDraft: Boolean(history.state?.isDraft) };
}

// A draft, such as a slider in motion, is replaced by what follows it. So going back skips it.
// So is a step with the same `run`, such as one of several presses of an arrow key.
export function remember(view, settings, isDraft, run = null) {
  const hash = hashOf(view, settings);
  if (current().view !== view || (isDraft && hash === location.hash)) return;
  const replaces = history.state?.isDraft || hash === location.hash || (run && history.state?.run === run);
  history[replaces ? "replaceState" : "pushState"]({ isDraft, run }, "", hash);
  dispatchEvent(new Event("remembered"));
}

export function go(view, settings, isDraft = false) {
  history.pushState({ isDraft }, "", hashOf(view, settings));
  dispatchEvent(new PopStateEvent("popstate"));
}
