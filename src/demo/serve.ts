import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { systemClock } from "../common/clock.js";
import { getErrorMessage, OperationError } from "../common/errors.js";
import { MINUTE } from "../common/units.js";
import { startSimulator } from "../simulator/index.js";
import type { PrintOutput } from "./print.js";
import { SHIPPED_DESCRIPTORS } from "./repository.js";
import { CLUSTER } from "./steps.js";

export async function serveCluster(print: PrintOutput, signal: AbortSignal): Promise<void> {
  // A stored state belongs to one Marathon, so the default location must stay free for a real one.
  const state = await mkdtemp(join(tmpdir(), "shuffle-operator-demo-")).catch((error: unknown) => {
    throw new OperationError(
      `cannot make a scratch directory: ${getErrorMessage(error)}; set TMPDIR to a writable one`,
    );
  });
  const sim = await startSimulator({ ...CLUSTER, masters: 1, start: Date.now() });
  try {
    sim.runAt(1);
    const { mesosUrl: mesos, marathonUrl: marathon } = sim;
    const settings = { mesos, marathon, descriptors: SHIPPED_DESCRIPTORS, state };
    const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
    const command = [...currentCommand(), "reconcile", "--wait", ...flags].map(shellQuote).join(" ");
    const exports = Object.entries(settings).map(
      ([name, value]) => `export SHUFFLE_OPERATOR_${name.toUpperCase()}=${shellQuote(value)}`,
    );
    const lines = [
      `Serving a simulated cluster of ${CLUSTER.agents} agents, in real time. It runs no task's command.`,
      `  Mesos     ${mesos}`,
      `  Marathon  ${marathon}`,
      "",
      'In another terminal, try this, and then "status" in place of "reconcile --wait":',
      `  ${command}`,
      "",
      "Not every command takes those flags. With these, the manual's commands work as written:",
      ...exports.map((line) => `  ${line}`),
      "",
      "Ctrl-C ends the cluster and removes that state directory.",
    ];
    print(lines, { simulated: true, ...settings, command, exports });
    while (!signal.aborted) {
      await systemClock.sleep(MINUTE, signal);
      sim.record.clear();
    }
  } finally {
    await Promise.all([sim.close(), rm(state, { recursive: true, force: true })]);
  }
}

/** Uses the full path, because under npm or npx the program is not on the other terminal's PATH. */
function currentCommand(): string[] {
  const [, script = "shuffle-operator"] = process.argv;
  return script.endsWith(".js") ? ["node", script] : [script];
}

function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
