/** `npm run test:all` also runs the slow variants of what `npm test` covers. */
export const ALL = Boolean(process.env.ALL_TESTS);

/** All of the cases, or else only the first few. */
export const first = (count, cases) => (ALL ? cases : cases.slice(0, count));

/** All of the cases, or else every fourth. */
export const sample = (cases) => cases.filter((_, at) => ALL || at % 4 === 0);
