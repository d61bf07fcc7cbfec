/** What the page shows. All of it is plain text. */
export interface PageData {
  title: string;
  facts: string;
  warnings: string[];
  scores: { titles: string[]; rows: { cells: string[]; failed: boolean }[] };
  sections: { heading: string; items: string[] }[];
  legend: string;
  /** The range's commits, oldest first, after the base. */
  commits: { id: string; subject: string }[];
  benchmarks: PageBenchmark[];
}

export interface PageBenchmark {
  name: string;
  verdict: string;
  /** Base, head and change. */
  figures: string[];
  why: string;
  /** `at` is a position in `commits`. */
  costs: { at: number; Ir: number }[];
  functions: { name: string; delta: number }[];
  lines: string[][];
  /** Each is a path and its change. */
  paths: string[][];
  /** What `paths` and `callTree` count. */
  unit: string;
  callTree: { name: string; depth: number; base: number; head: number }[];
  /** Each is a label, base, head, change and verdict. */
  metrics: string[][];
}
