import type { Command } from "commander";
import { createOneShotCommand } from "./one-shot.js";

const EXAMPLE = `
Example:
  shuffle-operator reconcile --mesos master-1:5050 --marathon master-1:8080 --descriptors ./descriptors --wait`;

export function createReconcileCommand(): Command {
  return createOneShotCommand("reconcile")
    .description("reconcile once: apply descriptors, cover agents and update the blacklist")
    .addHelpText("after", EXAMPLE);
}
