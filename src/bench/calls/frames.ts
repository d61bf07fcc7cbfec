// A frame is a function's name. A script's function also has its file, since scripts use the same names in many.

/** Valgrind's name for code without symbols. */
export const UNNAMED = '???';

// Compilers split and specialise functions, and name the pieces differently from build to build.
const CLONE_SUFFIX =
  /(\.(part|isra|constprop|cold|lto_priv|localalias|llvm|__uniq|specialized|abi0)(\.\d+)*)+$| \[clone [^\]]*\]|::h[0-9a-f]{16}$/g;
// The C library has one version of each string function for each kind of processor.
const FOR_PROCESSOR = /^__([a-z0-9]+)_(s?sse|avx|evex|erms|generic|asimd|sve)\w*$/;

export const withoutCloneSuffix = (name: string): string => name.replace(CLONE_SUFFIX, '');

/** The name that the source calls it by. */
export const nativeFrame = (symbol: string): string =>
  withoutCloneSuffix(symbol.replace(/@@?[A-Z][\w.]*$/, '')).replace(FOR_PROCESSOR, '$1');

export const scriptFrame = (name: string, file: string): string => `${name}\t${file}`;

export const nameOf = (frame: string): string => frame.split('\t')[0] ?? frame;

/** Undefined for a native function. */
export const scriptFileOf = (frame: string): string | undefined => frame.split('\t')[1];
