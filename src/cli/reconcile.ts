import type { Command } from "commander";
import { oneShotCommand } from "./one-shot.js";

const EXAMPLE = `
Example:
  shuffle-operator reconcile --mesos master-1:5050 --marathon master-1:8080 --descriptors ./descriptors --wait`;

export function reconcileCommand(): Command {
  return oneShotCommand("reconcile")
    .description("make one pass: apply descriptors, cover agents, tend the blacklist")
    .addHelpText("after", EXAMPLE);
}
