import { UsageError } from "../common/errors.js";
import { printable } from "../common/text.js";

const EXPECTED = "expected host:port or an http(s) URL, or several with commas between them";

/** Base URLs from a comma list. A bare `host:port` means HTTP, and a path is a prefix for every request. */
export function parseEndpoints(commaList: string): URL[] {
  // Tested on the whole list, and never echoed: a password may itself hold a comma or a slash.
  if (commaList.includes("@")) {
    throw new UsageError("a server URL must not hold a user or password; give them in a file or the environment");
  }
  const entries = commaList.split(",").map((entry) => entry.trim());
  const urls = entries.filter((entry) => entry !== "").map(parseEndpoint);
  if (urls.length === 0) throw new UsageError(`no server is named; ${EXPECTED}`);
  return [...new Map(urls.map((url) => [url.href, url])).values()];
}

function parseEndpoint(entry: string): URL {
  if (/[?#]/.test(entry)) throw new UsageError("a server URL must end with its port or path prefix, without ? or #");
  const text = entry.includes("://") ? entry : `http://${entry}`;
  const url = URL.canParse(text) && !/\s|^\/|^https?:?\/(?!\/)|^https?\/\//i.test(entry) ? new URL(text) : undefined;
  if (url === undefined || !isHttp(url)) {
    throw new UsageError(`"${printable(entry.slice(0, 100))}" is not a server address; ${EXPECTED}`);
  }
  return url;
}

function isHttp(url: URL): boolean {
  return url.protocol === "http:" || url.protocol === "https:";
}

/** An endpoint without its trailing slash: what paths are appended to, and how messages name it. */
export function baseOf(endpoint: URL): string {
  return endpoint.origin + endpoint.pathname.replace(/\/$/, "");
}

/** Where a `Location` leads. Mesos leaves out the scheme, and a standby Marathon may leave out the query. */
export function redirectTarget(from: URL, location: string): URL | undefined {
  if (!URL.canParse(location, from.href)) return undefined;
  const target = new URL(location, from);
  if (target.search === "") target.search = from.search;
  return isHttp(target) ? target : undefined;
}

/** Credentials go only to the hosts that were configured, and never in the clear to one configured with TLS. */
export function mayHoldCredentials(url: URL, endpoints: readonly URL[]): boolean {
  return endpoints.some(
    (own) => own.hostname === url.hostname && (url.protocol === "https:" || own.protocol === "http:"),
  );
}
