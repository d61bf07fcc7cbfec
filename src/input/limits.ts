export const MIB = 1024 * 1024;

/** Listed for users in docs/limits.md. */
export const LIMITS = {
  commits: 5000,
  benchmarks: 20_000,
  shards: 255,
  jobs: 1024,
  findingsPerCommit: 100,
  failedTestsPerCommit: 3000,
  messageLength: 1000,
  logLineBytes: 8192,
  logTailLength: 4000,
  warnings: 50,
  tools: 30,
  resultCacheBytes: 64 * MIB,
  productCacheBytes: 128 * MIB,
  compilerCacheBytes: 1024 * MIB,
  fileBytes: 64 * MIB,
  artifactBytes: 8 * MIB,
  reportBytes: 32 * MIB,
  allReportsBytes: 128 * MIB,
  reportValues: 1_500_000,
  patternLength: 10_000,
  patternMs: 2000,
} as const;
