/** The clients, source and store that a command works with, closed together. */

import { posix, resolve } from "node:path";
import { systemClock } from "../common/clock.js";
import { maskSecrets } from "../descriptor/secrets.js";
import type { HttpClient } from "../http/client.js";
import type { MarathonClient } from "../marathon/client.js";
import type { Operator } from "../reconciler/observe.js";
import type { IdentifiedSource } from "../reconciler/read-source.js";
import { repository } from "../settings/setting-types.js";
import { STATE_FORMAT } from "../state/schema.js";
import { connectMarathon, connectMesos, connectStore, openSource } from "./connect.js";
import type { Settings } from "./settings.js";

export type Session = {
  readonly operator: Operator & { readonly marathon: MarathonClient };
  readonly source: IdentifiedSource;
  readonly marathonHttp: HttpClient;
};

type SessionOptions = {
  readonly mesosIsOptional?: boolean;
  /** Aborts the reads that are in flight. */
  readonly signal?: AbortSignal;
  onError?(api: "mesos" | "marathon"): void;
};

export async function withSession(
  settings: Settings,
  options: SessionOptions,
  work: (session: Session) => Promise<void>,
) {
  const skipMesos = options.mesosIsOptional && settings.mesos === undefined;
  const httpOptions = (api: "mesos" | "marathon") => ({
    signal: options.signal,
    onError: () => options.onError?.(api),
  });
  const mesos = skipMesos ? undefined : await connectMesos(settings, httpOptions("mesos"));
  const marathon = await connectMarathon(settings, httpOptions("marathon"));
  const store = await connectStore(settings, STATE_FORMAT);
  const source = { ...openSource(settings), id: computeSourceId(settings) };
  const operator = {
    mesos: mesos?.client,
    marathon: marathon.client,
    store,
    clock: systemClock,
    policy: settings.policy,
  };
  try {
    await work({ operator, source, marathonHttp: marathon.http });
  } finally {
    await Promise.all([mesos?.http.close(), marathon.http.close(), store.close(), source.close()]);
  }
}

function computeSourceId({ git, path = ".", descriptors }: Settings): string {
  if (git === undefined) return resolve(descriptors);
  const dir = posix.join(".", path, ".");
  // A relative path is made absolute, because it names a different repository in each working directory.
  const url = repository.isPath?.(git) ? resolve(git) : git;
  return maskSecrets(dir === "." ? url : `${url} (${dir})`);
}
