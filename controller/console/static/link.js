// The connection to the console, and the heartbeat without which no perturbation starts.

const BEAT_MS = 200;
const RETRY_MS = 700;
const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));

// The key is in storage only between unloading and loading, so that a reload has it and a
// duplicated tab does not.
export const page = sessionStorage.getItem("page") ?? crypto.randomUUID();
sessionStorage.removeItem("page");

export const state = { control: "nobody", silence_s: 1.5, now_s: 0, stops_confirmed: 0, session: null, results: null };

let socket;
let heardMs = null;
let actedMs = 0;

export const address = (path) => `${path}?token=${token}`;
export const hasHeard = () => heardMs !== null;
export const isLive = () =>
  socket?.readyState === WebSocket.OPEN &&
  hasHeard() &&
  performance.now() - heardMs < 1000 * state.silence_s;
export const inControl = () => isLive() && state.control === "mine";

export function send(message) {
  const open = socket?.readyState === WebSocket.OPEN;
  if (open) socket.send(JSON.stringify(message));
  return open;
}

/** With the time of the click or key press, so that the console can refuse what comes late. */
export function sendAction(message) {
  const waitedS = Math.max(0, heardMs - actedMs) / 1000; // in a page that was itself frozen
  return send({ ...message, seen_s: state.now_s - waitedS });
}

for (const type of ["click", "keydown"]) addEventListener(type, (event) => (actedMs = event.timeStamp), true);

export const post = (name, body = {}, options = {}) => ask(address(`/api/${name}`), { body: JSON.stringify(body), ...options });

/** The file is the request's body, so its facts go in the address. */
export const upload = (name, facts, file, signal) => ask(`${address(`/api/${name}`)}&${new URLSearchParams(facts)}`, { body: file, signal });

async function ask(url, options) {
  let response;
  try {
    response = await fetch(url, {
      method: "POST",
      referrerPolicy: "strict-origin", // under no-referrer, some browsers withhold the origin
      ...options,
    });
  } catch {
    throw new Error("The console does not answer. Check the window in which it was started.");
  }
  const isJson = response.headers.get("content-type") === "application/json";
  const answer = isJson ? await response.json() : { error: await response.text() };
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// A page that is hidden, or shows old data, is not being watched.
function beat() {
  send({ type: "beat", seen_s: state.now_s, watching: document.visibilityState === "visible" && isLive() });
}

/** `show` gets each update's live frames and notice. If it throws, the page counts as stale. */
export function connect(show) {
  const open = () => {
    socket = new WebSocket(`ws://${location.host}${address("/socket")}&page=${page}`);
    socket.onopen = () => dispatchEvent(new Event("linked"));
    socket.onclose = () => setTimeout(open, RETRY_MS);
    socket.onmessage = ({ data }) => {
      const { frames = [], notice, ...changes } = JSON.parse(data);
      const wasLive = isLive();
      Object.assign(state, changes);
      show(frames, notice);
      heardMs = performance.now();
      if (!wasLive || changes.control) beat();
    };
  };
  open();
  setInterval(beat, BEAT_MS);
  document.addEventListener("visibilitychange", beat);
  addEventListener("pageshow", () => sessionStorage.removeItem("page"));
  addEventListener("pagehide", () => {
    sessionStorage.setItem("page", page);
    socket.close();
  });
}
