import { createRequire } from "node:module";
import { Command } from "commander";
import { blacklistCommand } from "./blacklist.js";
import { checkCommand } from "./check.js";
import { cleanCommand } from "./clean.js";
import { demoCommand } from "./demo.js";
import { reconcileCommand } from "./reconcile.js";
import { rolloutCommand } from "./rollout.js";
import { runCommand } from "./run.js";
import { addSettingFlags } from "./settings.js";
import { sparkConfCommand } from "./spark-conf.js";
import { stateCommand } from "./state.js";
import { statusCommand } from "./status.js";
import { syncCommand } from "./sync.js";

const { version, description }: { version: string; description: string } = createRequire(import.meta.url)(
  "shuffle-operator/package.json",
);

const EPILOGUE = `
Example:
  shuffle-operator status --mesos master-1:5050 --marathon master-1:8080

A setting comes from its flag, its SHUFFLE_OPERATOR_* variable or the config file, in that order.
Exit codes: 0 done; 1 failed at run time; 2 bad usage, configuration or descriptor; 3 not converged, or changes pending.`;

export function createProgram(): Command {
  const program = new Command("shuffle-operator").description(description).version(version);
  addSettingFlags(program, ["shared"]).enablePositionalOptions().addHelpText("after", EPILOGUE);

  // Commands, in the order that --help lists them.
  program.addCommand(runCommand());
  program.addCommand(reconcileCommand());
  program.addCommand(syncCommand());
  program.addCommand(statusCommand());
  program.addCommand(rolloutCommand());
  program.addCommand(checkCommand());
  program.addCommand(cleanCommand());
  program.addCommand(blacklistCommand());
  program.addCommand(stateCommand());
  program.addCommand(sparkConfCommand());
  program.addCommand(demoCommand());

  throwInsteadOfExiting(program);
  return program;
}

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride().configureOutput({ outputError: () => undefined });
  command.commands.forEach(throwInsteadOfExiting);
}
