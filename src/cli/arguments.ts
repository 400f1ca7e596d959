/** Checks the hostnames and reasons that commands store in the state. */

import { UsageError } from "../common/errors.js";
import { findClosestMatch } from "../common/text.js";
import { connectMesos } from "./connect.js";
import type { Settings } from "./settings.js";

const MAX_REASON_LENGTH = 200;

export function checkReason(reason: string): void {
  if (reason.length > MAX_REASON_LENGTH) throw new UsageError(`--reason: keep it to ${MAX_REASON_LENGTH} characters`);
}

/** Checks the names against Mesos, if its address is known, because a misspelt name would silently have no effect. */
export async function checkHostnames(hostnames: readonly string[], settings: Settings): Promise<void> {
  const malformed = hostnames.find((hostname) => !/^[a-z0-9][\w.:-]{0,252}$/i.test(hostname));
  if (malformed !== undefined) {
    throw new UsageError(`${JSON.stringify(malformed.slice(0, 80))} is not a hostname; give it as Mesos shows it`);
  }
  if (settings.mesos === undefined) return;
  const { client, http } = await connectMesos(settings);
  const { agents, recovering } = await client.observe().finally(() => http.close());
  const known = [...agents, ...recovering].map((agent) => agent.hostname);
  const unknown = hostnames.find((hostname) => !known.includes(hostname));
  if (unknown) throw new UsageError(`Mesos lists no agent ${unknown}${suggestHostname(unknown, known)}`);
}

export function suggestHostname(hostname: string, known: readonly string[]): string {
  const suggestion = known.find((name) => name.startsWith(`${hostname}.`)) ?? findClosestMatch(hostname, known);
  return suggestion ? `; did you mean ${suggestion}?` : "";
}
