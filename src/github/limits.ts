/** GitHub counts some of these in characters and some in bytes. Bytes satisfy both. */
export const GITHUB_LIMITS = {
  commentBytes: 65_536,
  checkTextBytes: 65_535,
  checkTitleLength: 255,
  annotationsPerRequest: 50,
  annotationBytes: 64_000,
  logAnnotationsPerLevel: 10,
  logAnnotationLength: 4000,
  summaryBytes: 1024 * 1024,
  rerunDays: 30,
  reruns: 50,
  statusLength: 140,
  /** Our own, since GitHub asks for a second between writes. */
  commitStatuses: 50,
} as const;
