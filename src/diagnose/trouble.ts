const ERROR_CODES =
  'CONNREFUSED CONNRESET NOTFOUND AI_AGAIN TIMEDOUT NETUNREACH HOSTUNREACH ADDRINUSE NOSPC DQUOT NOMEM MFILE';
/** The C library's messages, which Go prints in lower case, and those of common tools. */
const MESSAGES = [
  '[Cc]onnection (refused|reset by peer|timed out)|([Nn]etwork is|[Hh]ost is) unreachable|[Nn]o route to host',
  "[Aa]ddress already in use|(Could not|Couldn't|Failed to) (resolve (host|proxy)|connect to)",
  '[Tt]emporary failure in name resolution|Name or service not known|: no such host|: i/o timeout',
  '[Nn]o space left on device|[Dd]isk quota exceeded|[Tt]oo many open files',
  '[Cc]annot allocate memory|[Oo]ut of memory|virtual memory exhausted|\\bMemoryError\\b|std::bad_alloc',
  '^Killed\\s*$|\\d Killed +\\S|: Killed( signal|$)|\\] Killed$|\\bSIGKILL\\b|signal: killed',
  '\\] Error 12[67]$|: (command )?not found$|: [Pp]ermission denied$|failed to map segment',
];
const TROUBLED_LINE = new RegExp([`\\bE(${ERROR_CODES.replaceAll(' ', '|')})\\b`, ...MESSAGES].join('|'));

/** Whether a line of a log tells of the machine: a missing tool, a full disk, no memory, no network. */
export const tellsOfTrouble = (line: string): boolean => TROUBLED_LINE.test(line);
