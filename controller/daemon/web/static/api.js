// Requests to the daemon, and the page's own addresses.

/** A last part that is an object becomes the query. */
async function ask(path, options) {
  const query = typeof path.at(-1) === "object" ? `?${new URLSearchParams(path.pop())}` : "";
  // An address that holds the password cannot be fetched from, so only its path is used.
  const base = new URL("api/", location.origin + location.pathname);
  const url = base + path.map(encodeURIComponent).join("/") + query;
  const response = await fetch(url, { signal: AbortSignal.timeout(path.length > 1 ? 35000 : 10000), ...options });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `the answer was ${response.status}`), { status: response.status });
}

export const get = (...path) => ask(path);

/** Under the page's own referrer policy, a browser may keep its origin to itself. */
export const post = (body, ...path) => ask(path, {
  method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), referrerPolicy: "same-origin",
});

export const link = (...path) => `#/${path.map(encodeURIComponent).join("/")}`;

export function address() {
  const [path, query] = location.hash.slice(2).split("?");
  const decoded = (part) => {
    try {
      return decodeURIComponent(part);
    } catch {
      return part;
    }
  };
  const [ensemble, home] = path.split("/").map(decoded);
  return { ensemble, home, query: new URLSearchParams(query) };
}
