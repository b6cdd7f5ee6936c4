import { createHash } from 'node:crypto';

/** A repeatable sequence. Each user has its own, so that the timing of one cannot change another's. */
export class Random {
  private drawn = 0;

  constructor(private readonly seed: string) {}

  fork(name: string): Random {
    return new Random(`${this.seed}/${name}`);
  }

  /** Both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)];
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    const left = [...items];
    return items.map(() => left.splice(this.between(0, left.length - 1), 1)[0]);
  }

  private fraction(): number {
    return createHash('sha256').update(`${this.seed}#${this.drawn++}`).digest().readUInt32BE() / 2 ** 32;
  }
}
