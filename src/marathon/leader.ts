/** Whether this host's Marathon leads. A standby forwards every request, so only the headers tell. */

import { printable } from "../common/text.js";
import { isThisHost } from "../common/this-host.js";
import type { HttpClient } from "../http/client.js";
import { baseOf } from "../http/endpoints.js";

/** `unknown` where daemons on other hosts may get the very same answer, as they do behind a proxy. */
export type LocalMarathon =
  { readonly role: "leader" | "standby" } | { readonly role: "unknown"; readonly cause: string };

/** What a standby answers while there is no leader to forward to. */
const NO_LEADER = [500, 502, 503];

/** Asks the endpoint that is configured first, and no other. */
export async function localMarathon(http: HttpClient, isLocal = isThisHost): Promise<LocalMarathon> {
  const endpoint = await http.firstEndpoint();
  const { status, headers, url } = await http.read({ path: "/v2/leader", via: endpoint }, NO_LEADER);
  if (status !== 200) return { role: "standby" };

  const unknown = (fact: string) => ({ role: "unknown", cause: `${baseOf(endpoint)} ${fact}` }) as const;
  const leader = parseUrl(headers["x-marathon-leader"]);
  if (leader === undefined) return unknown("sent no X-Marathon-Leader header");
  if (url.origin !== endpoint.origin) return unknown(`redirects to ${url.origin}`);

  // A standby adds "1.1 HOST:PORT" in this header to what it forwards. A proxy in front of Marathon adds nothing.
  const via = headers["x-marathon-via"];
  const server = via === undefined ? leader : parseUrl(`${leader.protocol}//${String(via).split(" ").at(-1)}`);
  // Marathon announces only its HTTP port where it serves HTTPS too.
  const isAnotherPort = server?.protocol === endpoint.protocol && server.port !== endpoint.port;
  if (server === undefined || isAnotherPort || endpoint.pathname !== "/") {
    return unknown(`is a proxy for the Marathon at ${printable((server ?? leader).host)}`);
  }
  if (!(await isLocal(endpoint.hostname)) || !(await isLocal(server.hostname))) {
    return unknown(`leads to the Marathon at ${printable(server.host)}, not to one on this host`);
  }
  return { role: via === undefined ? "leader" : "standby" };
}

function parseUrl(header: unknown): URL | undefined {
  return typeof header === "string" && URL.canParse(header) ? new URL(header) : undefined;
}
