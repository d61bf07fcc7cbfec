import { readFileSync, statSync } from 'node:fs';
import { BlockList } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Env } from '../process/capture.ts';

const LISTENING = / [0-9A-F]+:([0-9A-F]{4}) \S+ 0A /g;

function listeningPorts(): number[] {
  return ['tcp', 'tcp6'].flatMap((table) => {
    try {
      const lines = readFileSync(`/proc/net/${table}`, 'latin1').matchAll(LISTENING);
      return Array.from(lines, ([, port = '']) => parseInt(port, 16));
    } catch {
      return [];
    }
  });
}

const familyOf = (host: string) => (host.includes(':') ? 'ipv6' : 'ipv4');

/** The services that do not count: see reuse/exemptions.ts. */
interface SystemServices {
  ports: number[];
  downloadPorts: number[];
  /** The names of the variables that hold proxies. */
  proxies: RegExp;
  sockets: RegExp;
}

/** What the tests of one run of a stage have connected to, by the names that a report gives them. */
export interface ServiceUse {
  /** All that the commit's stages did not start, whether or not anything answered. */
  tried: string[];
  /** Those of them on this machine or its network that were there before the commit, and so keep state between commits. */
  shared: string[];
}

/** Tells the services that outlast commits from a commit's own, and from the system's. */
export class Services {
  private startMs = 0;
  private portsAtStart = new Set<number>();
  private mayHaveNewPorts = true;
  /** The ports and socket files on which the current commit's stages have listened. */
  readonly own = new Set<string>();
  /** As "HOST:PORT". */
  private readonly proxies: string[];

  constructor(
    env: Env,
    private readonly system: SystemServices,
  ) {
    const proxies = Object.entries(env).filter(([name]) => this.system.proxies.test(name));
    this.proxies = proxies.flatMap(([, url = '']) => /([^/@]+:\d+)\/?$/.exec(url)?.[1] ?? []);
  }

  /** Whatever listens now is not this commit's, even if an earlier commit had a daemon such as Docker start it. */
  beginCommit(): void {
    this.startMs = Date.now();
    // Reading the kernel's tables takes longer than a small commit does.
    if (this.mayHaveNewPorts) this.portsAtStart = new Set(listeningPorts());
    this.mayHaveNewPorts = false;
    this.own.clear();
  }

  /** `addresses` are as the supervisor notes them: the path of a socket, or "HOST PORT". */
  use(addresses: Iterable<string>): ServiceUse {
    const use: ServiceUse = { tried: [], shared: [] };
    for (const address of addresses) {
      const service = address.startsWith('/') ? this.atPath(address) : this.atPort(address);
      if (service) use.tried.push(service.name);
      if (service?.isShared) use.shared.push(service.name);
      else if (service) this.mayHaveNewPorts = true;
    }
    return use;
  }

  private atPath(path: string) {
    if (this.own.has(path) || this.system.sockets.test(path)) return undefined;
    const file = Buffer.from(path, 'latin1');
    const name = `unix:${file.toString()}`;
    try {
      const stats = statSync(file);
      // PostgreSQL renews its socket's other dates.
      return { name, isShared: stats.isSocket() && stats.birthtimeMs < this.startMs };
    } catch {
      return { name, isShared: false };
    }
  }

  private atPort(address: string) {
    const [host = '', port = ''] = address.replace(/^::ffff:(?=\d+\.)/, '').split(' ');
    const { ports, downloadPorts } = this.system;
    const interfaces = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
    const isHere =
      /^(127\.|0\.0\.0\.0$|::1?$)/.test(host) || interfaces.some((each) => each.address === host);
    // A proxy elsewhere has a name that we cannot match with the address.
    const isProxy = (proxy: string) =>
      proxy.endsWith(`:${port}`) && isHere === /^(localhost:|127\.|\[::1\])/.test(proxy);
    if (ports.includes(Number(port)) || this.proxies.some(isProxy)) return undefined;
    if (isHere) {
      const isShared = this.portsAtStart.has(Number(port));
      return this.own.has(port) && !isShared ? undefined : { name: `tcp:localhost:${port}`, isShared };
    }

    // Such as a job's service containers.
    const neighbours = new BlockList();
    for (const { address: own, cidr } of interfaces)
      if (cidr) neighbours.addSubnet(own, Number(cidr.split('/')[1]), familyOf(own));
    const isShared = neighbours.check(host, familyOf(host)) && !downloadPorts.includes(Number(port));
    return { name: `tcp:${host}:${port}`, isShared };
  }
}
