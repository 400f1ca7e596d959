import { createHash } from "node:crypto";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { OperationError } from "../../common/errors.js";
import { directorySource } from "../../descriptor/source.js";
import type { AppDefinition, Descriptor, Revision } from "../../descriptor/types.js";
import type { OwningSource } from "../../reconciler/reading.js";

const PACKAGE = dirname(createRequire(import.meta.url).resolve("shuffle-operator/package.json"));
export const SHIPPED_DESCRIPTORS = join(PACKAGE, "descriptors");

/** The shipped descriptors and the demo's commits to them. They are held in memory, so nothing is left behind. */
export class Repository implements OwningSource {
  readonly id = "the demo's descriptors";
  readonly name = this.id;

  private constructor(private head: Revision) {}

  static async open(): Promise<Repository> {
    return new Repository(await directorySource(SHIPPED_DESCRIPTORS, { notFleets: new Set() }).read());
  }

  async read(): Promise<Revision> {
    return this.head;
  }

  appIds(): string[] {
    return this.head.descriptors.map(({ app }) => app.id);
  }

  app(id: string): AppDefinition {
    const found = this.head.descriptors.find(({ app }) => app.id === id);
    if (!found) throw new OperationError(`the demo needs ${id} from ${SHIPPED_DESCRIPTORS}; restore that directory`);
    return found.app;
  }

  commit(app: AppDefinition): void {
    const changed: Descriptor = { file: `${app.id.slice(1)}.json`, app };
    const descriptors = [...this.head.descriptors.filter((other) => other.app.id !== app.id), changed];
    const id = createHash("sha256")
      .update(JSON.stringify([this.head.id, app]))
      .digest("hex")
      .slice(0, 12);
    this.head = { ...this.head, id, descriptors };
  }
}
