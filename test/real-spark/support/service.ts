import { readFileSync } from "node:fs";
import { SECOND } from "../../../src/common/units.js";
import { probe } from "../../../src/spark/probe.js";
import { scratchDir } from "../../support/files.js";
import { sparkEnv } from "./install.js";
import type { Network, Process } from "./network.js";

export type Service = {
  readonly process: Process;
  /** Inside the network. */
  readonly port: number;
  /** Where the test itself can reach it. */
  readonly target: { readonly host: string; readonly port: number };
  readonly localDirs: readonly string[];
};

type Options = { localDirs?: readonly string[]; env?: Record<string, string>; cmd?: string };

/** Starts the real service with the shipped descriptor's command, or with `cmd`, and waits until it answers. */
export async function startService(network: Network, options: Options = {}): Promise<Service> {
  const { localDirs = [scratchDir()] } = options;
  const descriptor: { cmd: string; env: Record<string, string> } = JSON.parse(
    readFileSync("descriptors/shuffle-service-7337.json", "utf8"),
  );
  const env: Record<string, string> = {
    ...descriptor.env,
    ...sparkEnv(),
    SHUFFLE_LOCAL_DIRS: localDirs.join(","),
    ...options.env,
  };
  const port = Number(env.SHUFFLE_PORT);
  const process = network.start(["sh", "-c", options.cmd ?? descriptor.cmd], { cwd: scratchDir(), env });
  const target = await network.forward(port);
  await process.until(async () => (await probe(target, 5 * SECOND)).alive);
  return { process, port, target, localDirs };
}
