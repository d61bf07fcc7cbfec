export const isMake = (target: RegExp, command = ''): boolean =>
  new RegExp(`^make (-j ?\\d+ )?${target.source}( -j ?\\d+)?$`).test(command);
