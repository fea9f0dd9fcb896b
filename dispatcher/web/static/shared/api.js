// Calls the HTTP API, and repeats a task for as long as the page is open.

const TIME_OUT_MS = 15_000;
let clockErrorMs = 0;

/** An answer that is no success. Its status is 0 if there was no answer at all. `problem` is the answer's JSON. */
export class ApiError extends Error {
  constructor(status, problem) {
    super(`HTTP status ${status}`);
    this.status = status;
    this.problem = problem;
    this.detail = problem?.detail;
  }

  /** Whether the same request may succeed later. */
  get isTemporary() {
    return [0, 408, 429].includes(this.status) || this.status >= 500;
  }
}

/** Returns the JSON of the answer, or null if it has none. Without a key, the page's session is used. */
export async function call(method, path, { body, key, timeOutMs = TIME_OUT_MS } = {}) {
  const headers = { Accept: "application/json", "Pgtaxi-Page": document.body.dataset.page };
  if (body) headers["Content-Type"] = "application/json";
  if (key) headers.Authorization = `Bearer ${key}`;
  if (!navigator.onLine) throw new ApiError(0);
  let response, answer;
  try {
    response = await fetch(path, { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(timeOutMs) });
    const hasJson = response.status !== 204 && response.headers.get("Content-Type")?.includes("json");
    answer = hasJson ? await response.json() : undefined;
  } catch {
    throw new ApiError(0);
  }
  if (!response.ok) throw new ApiError(response.status, answer);
  if (answer === undefined && response.status !== 204) throw new ApiError(0); // A hotel's or a proxy's own page is no answer.
  // The header has whole seconds and the answer takes time, so only a clock that is clearly wrong is corrected.
  const errorMs = Date.now() - Date.parse(response.headers.get("Date"));
  clockErrorMs = Math.abs(errorMs) > TIME_OUT_MS ? errorMs : 0;
  return answer ?? null;
}

/** A moment of this device's clock, in milliseconds, as the server's clock has it. */
export function serverTime(ms = Date.now()) {
  return ms - clockErrorMs;
}

/** Runs a task again and again, one run at a time. The function that it returns asks for a run at once. */
export function repeat(task, pauseMs) {
  let hurry = () => {};
  (async () => {
    for (;;) {
      const hurried = new Promise((resolve) => (hurry = resolve));
      await task().catch(reportError);
      await Promise.race([hurried, new Promise((resolve) => setTimeout(resolve, pauseMs))]);
    }
  })();
  for (const event of ["online", "offline", "visibilitychange"]) addEventListener(event, () => hurry());
  return () => hurry();
}
