/** Builds both programs, with this Node, as an archive that needs no installing: `npm run build:archive -- [OUTFILE]`. */

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { getErrorMessage } from "../src/common/errors.js";
import { bundle, version } from "./bundle.js";
import { describeRuntime, findRuntimeLicense } from "./runtime.js";

/** The directory has no version in its name, so that a descriptor's command stays the same from release to release. */
const NAME = "shuffle-operator";

function launcherScript(program: string): string {
  return `#!/bin/sh
home=$(dirname "$(dirname "$(readlink -f "$0")")")
exec "$home/runtime/node" "$home/lib/${program}.mjs" "$@"
`;
}

function copyLicenses(bundled: readonly string[], target: string): void {
  const packages = new Set(bundled.flatMap((file) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []));
  for (const directory of packages) {
    for (const file of readdirSync(directory).filter((name) => /^licen[sc]e/i.test(name))) {
      cpSync(join(directory, file), join(target, directory.replace(/.*node_modules\//, ""), file));
    }
  }
  const license = findRuntimeLicense();
  if (license) cpSync(license, join(target, "node/LICENSE"));
}

async function buildArchive(outfile: string, stagingDir: string): Promise<void> {
  const runtime = describeRuntime();
  const home = join(stagingDir, NAME);
  for (const path of ["package.json", "README.md", "descriptors", "deploy", "docs"]) {
    cpSync(path, join(home, path), { recursive: true });
  }
  cpSync(process.execPath, join(home, "runtime/node"));
  writeFileSync(join(home, "runtime/README"), `${runtime}.\n`);
  mkdirSync(join(home, "bin"));
  for (const program of ["shuffle-operator", "shuffle-cleaner"] as const) {
    copyLicenses(await bundle(program, join(home, `lib/${program}.mjs`)), join(home, "licenses"));
    writeFileSync(join(home, "bin", program), launcherScript(program), { mode: 0o755 });
  }
  // A task may run as any user, whatever the owner and the umask of this build.
  execFileSync("tar", ["--owner=0", "--group=0", "--mode=a+rX,go-w", "-czf", outfile, "-C", stagingDir, NAME]);
  process.stdout.write(`wrote ${outfile}\nIt holds ${runtime}.\n`);
}

const stagingDir = mkdtempSync(join(tmpdir(), "shuffle-archive-"));
try {
  await buildArchive(resolve(process.argv[2] ?? `${NAME}-${version}-linux-${process.arch}.tgz`), stagingDir);
} catch (error) {
  process.stderr.write(`error: ${getErrorMessage(error)}\n`);
  process.exitCode = 1;
} finally {
  rmSync(stagingDir, { recursive: true });
}
