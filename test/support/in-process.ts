import { vi } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { reportError } from "../../src/cli/report-error.js";
import { type Clock, systemClock } from "../../src/common/clock.js";
import type { CliOptions, Outcome } from "./cli.js";

export type InProcessOptions = CliOptions & { clock?: Clock };

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

let running = false;

/**
 * Runs the real command as `runCli` does, but in this process, which saves starting Node. On a simulator's clock,
 * minutes of `--wait` take no time. Signals, daemons and commands that run side by side need `runCli`.
 */
export async function runInProcess(args: readonly string[], options: InProcessOptions = {}): Promise<Outcome> {
  if (running) throw new Error("only one command at a time can run in this process");
  const output = { stdout: "", stderr: "" };
  const restore = lendProcess(args, options, output);
  running = true;
  try {
    const program = createProgram();
    await program.parseAsync().catch((error: unknown) => reportError(program, error));
    return { code: Number(process.exitCode ?? 0), ...output };
  } finally {
    running = false;
    restore();
  }
}

/** Gives the command the arguments, variables, directory, streams and clock. Returns the function that takes them back. */
function lendProcess(
  args: readonly string[],
  { cwd = process.cwd(), env, clock }: InProcessOptions,
  output: Omit<Outcome, "code">,
): () => void {
  const before = { argv: process.argv, env: { ...process.env }, cwd: process.cwd() };
  const listeners = new Set(SIGNALS.flatMap((signal) => process.listeners(signal)));
  process.chdir(cwd);
  process.argv = [process.execPath, "shuffle-operator", ...args];
  replaceEnv({ PATH: process.env.PATH, ...env });
  const streamSpies = (["stdout", "stderr"] as const).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      output[stream] += text;
      return true;
    }),
  );
  const realClock = { ...systemClock };
  Object.assign(systemClock, clock);

  return () => {
    Object.assign(systemClock, realClock);
    for (const spy of streamSpies) spy.mockRestore();
    replaceEnv(before.env);
    process.argv = before.argv;
    process.exitCode = undefined;
    process.chdir(before.cwd);
    for (const signal of SIGNALS) {
      for (const listener of process.listeners(signal)) if (!listeners.has(listener)) process.off(signal, listener);
    }
  };
}

/** In place, since `os.homedir` and `os.tmpdir` read the real environment. */
function replaceEnv(env: NodeJS.ProcessEnv): void {
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
}
