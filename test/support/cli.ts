import { type ChildProcess, spawn } from "node:child_process";
import { join } from "node:path";
import { inject, onTestFinished } from "vitest";

export type Outcome = { code: number | null; stdout: string; stderr: string };
export type Running = { child: ChildProcess; stdout(): string; stderr(): string; exited: Promise<Outcome> };
export type CliOptions = { cwd?: string; env?: Record<string, string> };

/** These processes end before optimised code has paid for its compilation. */
const SHORT_LIVED = ["--no-opt", "--liftoff-only"];

/** Starts the real command, built as it is for `dist/`. It is killed when the test ends. */
export function startCli(args: readonly string[], options: CliOptions = {}): Running {
  const child = spawn(process.execPath, [...SHORT_LIVED, join(inject("buildDir"), "cli/main.js"), ...args], {
    cwd: options.cwd,
    env: { PATH: process.env.PATH, ...options.env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (chunk: string) => {
      output[stream] += chunk;
    });
  }
  const exited = new Promise<Outcome>((resolve) => child.on("close", (code) => resolve({ code, ...output })));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  return { child, stdout: () => output.stdout, stderr: () => output.stderr, exited };
}

export function runCli(args: readonly string[], options: CliOptions = {}): Promise<Outcome> {
  return startCli(args, options).exited;
}
