import type { UpdateRule } from '../../build/plan.ts';

export const isMake = (target: RegExp, command = ''): boolean =>
  new RegExp(`^make (-j ?\\d+ )?${target.source}( -j ?\\d+)?$`).test(command);

export const perlUpdateRule = (usesMake: boolean): UpdateRule => ({
  buildSystem:
    /\.(SH|PL)$|^hints\/|\/hints\/|^lib\/unicore\/|^[^/]+\.(pl|lst)$|^(patchlevel\.h|configpm|mkppport|config\.(over|arch)|Policy\.sh)$/,
  // Make does not know when what is gathered from all pods is out of date.
  stale: ['toc', 'api', 'intern', 'modlib'].map((name) => `pod/perl${name}.pod`),
  // Every extension is compiled again when the header with the commit's id changes, though none includes it.
  buildOptions: usesMake ? ' -o lib/Config_git.pl' : '',
});
