import type { Command } from "commander";
import { createOneShotCommand } from "./one-shot.js";

const EXAMPLE = `
Example:
  shuffle-operator sync --mesos master-1:5050 --marathon master-1:8080 --git git@example.com:ops/fleet.git --dry-run`;

export function createSyncCommand(): Command {
  return createOneShotCommand("sync")
    .description("only make Marathon match the descriptors, from a directory or git")
    .addHelpText("after", EXAMPLE);
}
