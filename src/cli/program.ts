import { createRequire } from "node:module";
import { Command } from "commander";
import { createBlacklistCommand } from "./blacklist.js";
import { createCheckCommand } from "./check.js";
import { createCleanCommand } from "./clean.js";
import { createDemoCommand } from "./demo.js";
import { createReconcileCommand } from "./reconcile.js";
import { createRolloutCommand } from "./rollout.js";
import { createRunCommand } from "./run.js";
import { addSettingFlags } from "./settings.js";
import { createSparkConfCommand } from "./spark-conf.js";
import { createStateCommand } from "./state.js";
import { createStatusCommand } from "./status.js";
import { createSyncCommand } from "./sync.js";

const { version, description }: { version: string; description: string } = createRequire(import.meta.url)(
  "shuffle-operator/package.json",
);

const HELP_FOOTER = `
Example:
  shuffle-operator status --mesos master-1:5050 --marathon master-1:8080

A setting comes from its flag, its SHUFFLE_OPERATOR_* variable or the config file, in that order.
Exit codes: 0 done; 1 failed at run time; 2 bad usage, configuration or descriptor; 3 not converged, or changes pending.`;

export function createProgram(): Command {
  const program = new Command("shuffle-operator").description(description).version(version);
  addSettingFlags(program, ["shared"]).enablePositionalOptions().addHelpText("after", HELP_FOOTER);

  // Commands, in the order that --help lists them.
  program.addCommand(createRunCommand());
  program.addCommand(createReconcileCommand());
  program.addCommand(createSyncCommand());
  program.addCommand(createStatusCommand());
  program.addCommand(createRolloutCommand());
  program.addCommand(createCheckCommand());
  program.addCommand(createCleanCommand());
  program.addCommand(createBlacklistCommand());
  program.addCommand(createStateCommand());
  program.addCommand(createSparkConfCommand());
  program.addCommand(createDemoCommand());

  throwInsteadOfExiting(program);
  return program;
}

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride().configureOutput({ outputError: () => undefined });
  command.commands.forEach(throwInsteadOfExiting);
}
