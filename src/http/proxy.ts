/** Sends requests through the proxies that the usual variables name. */

import { type Agent, type Dispatcher, EnvHttpProxyAgent, Pool } from "undici";
import { UsageError } from "../common/errors.js";

export type Proxies = { readonly httpProxy: string; readonly httpsProxy: string; readonly noProxy: string };

/** Reads the variables as curl does, which is laxer than undici. Nothing, if they name no proxy. */
export function proxiesFromEnv(env: NodeJS.ProcessEnv): Proxies | undefined {
  const read = (name: string) => (env[name.toLowerCase()] || env[name] || "").trim();
  const [httpProxy, httpsProxy] = [proxyUrl("HTTP_PROXY", read), proxyUrl("HTTPS_PROXY", read)];
  if (!httpProxy && !httpsProxy) return undefined;
  const withSubdomains = (entry: string) => (/^\w/.test(entry) ? `${entry},.${entry}` : entry);
  return { httpProxy, httpsProxy, noProxy: read("NO_PROXY").replace(/[^,\s]+/g, withSubdomains) };
}

function proxyUrl(name: string, read: (name: string) => string): string {
  const text = read(name);
  const url = text.includes("://") || text === "" ? text : `http://${text}`;
  if (url === "" || (/^https?:/i.test(url) && URL.canParse(url) && !/%(?![\da-f]{2})/i.test(url))) return url;
  // The value is left out, since it may hold a password.
  throw new UsageError(`${name} is no http(s) URL; write it as http://proxy:3128, with any password percent-encoded`);
}

/** `timeout` is for reaching the proxy, and for its answer to CONNECT. */
export function proxyAgent(proxies: Proxies, options: Agent.Options, timeout: number): Dispatcher {
  const proxyOptions = {
    // Most proxies allow CONNECT only to port 443, so plain HTTP is not tunnelled.
    proxyTunnel: false,
    proxyTls: { timeout },
    clientFactory: (origin: URL, own: object) => new Pool(origin, { ...own, headersTimeout: timeout }),
  };
  // undici announces that this class is experimental, in a line that would break a log of JSON.
  const { emitWarning } = process;
  process.emitWarning = () => undefined;
  try {
    return new EnvHttpProxyAgent({ ...options, ...proxies, ...proxyOptions });
  } finally {
    process.emitWarning = emitWarning;
  }
}
