import type { Command } from "commander";
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";

function commandsUnder(command: Command, words: readonly string[] = []): [string, Command][] {
  const path = [...words, command.name()];
  return [[path.join(" "), command], ...command.commands.flatMap((child) => commandsUnder(child, path))];
}

const COMMANDS = commandsUnder(createProgram());

test.each(COMMANDS)("%s --help has an example, whose options exist", (name, command) => {
  let help = "";
  command.configureOutput({
    writeOut(text) {
      help += text;
    },
  });
  command.outputHelp();
  const [, section = ""] = help.replace(/\\\n/g, "").split(/^Examples?:$/m);
  const examples = section.split("\n").filter((line) => line.startsWith(`  ${name}`));
  expect(examples).not.toEqual([]);
  for (const example of examples) {
    const [, shown] = COMMANDS.findLast(([path]) => example.startsWith(`  ${path}`)) ?? [];
    const known = shown?.options.map(({ long }) => long);
    expect(known).toEqual(expect.arrayContaining(example.match(/(?<= )--[a-z-]+/g) ?? []));
  }
});
