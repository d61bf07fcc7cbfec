import { readSync } from 'node:fs';
import { Socket } from 'node:net';
import { dirname } from 'node:path';
import { errorCode, messageOf, UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { secrets } from '../input/secrets.ts';
import { PIPE_BYTES } from './blocking.ts';
import { CappedLog } from './capped-log.ts';
import { requireSpace } from './disk.ts';
import { maskFile, OutputMask, type OnMasked } from './output-mask.ts';
import { openPipe, type Pipe } from './pipe.ts';

/** The one way from a command's stdout and stderr to its log: secrets are masked, and then the size is capped. */
export class Output {
  /** Counts what is left out of the log too. */
  bytesRead = 0;
  /** Aborts, with the error, when output cannot be masked or written. */
  readonly failure = new AbortController();
  private readonly socket: Socket;
  private readonly secretsAtStart = secrets.count;

  private constructor(
    private readonly logFile: string,
    readonly pipe: Pipe,
    private readonly log: CappedLog,
    private readonly mask: OutputMask,
  ) {
    this.socket = new Socket({ fd: pipe.reader, readable: true, writable: false });
    this.socket.on('data', (chunk: Buffer) => this.take(chunk));
    this.socket.on('error', (error) => this.failure.abort(error));
    this.socket.on('close', () => {
      this.attempt(() => log.write(mask.flush()));
      log.close();
    });
  }

  static async open(logFile: string, onMasked?: OnMasked): Promise<Output> {
    const log = new CappedLog(logFile, LIMITS.logEndBytes);
    const pipe = await openPipe().catch((error: unknown) => {
      log.close();
      throw error;
    });
    return new Output(logFile, pipe, log, new OutputMask(secrets, onMasked));
  }

  private attempt(work: () => void): void {
    try {
      if (!this.failure.signal.aborted) work();
    } catch (error) {
      this.failure.abort(error);
    }
  }

  private take(chunk: Buffer): void {
    this.bytesRead += chunk.length;
    this.attempt(() => this.log.write(this.mask.push(chunk)));
  }

  /** All that the command wrote is in the pipe by now. The pipe's end is not awaited, since a server may hold it open. */
  private drain(): void {
    while (this.socket.read() !== null);
    const buffer = Buffer.allocUnsafe(PIPE_BYTES);
    try {
      this.take(buffer.subarray(0, readSync(this.pipe.reader, buffer)));
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') throw error;
    }
  }

  /** Completes the log once the command has ended. We go on reading, so that no server blocks or dies of SIGPIPE. */
  async finish(): Promise<void> {
    try {
      this.attempt(() => this.drain());
      this.attempt(() => this.log.write(this.mask.flush()));
      this.attempt(() => this.log.finish());
      if (secrets.count > this.secretsAtStart) {
        await maskFile(this.logFile, secrets);
        this.log.reopen();
      }
      this.failure.signal.throwIfAborted();
    } catch (error) {
      if (error instanceof UserError) throw error;
      await requireSpace([dirname(this.logFile)], messageOf(error));
      throw new UserError(`Cannot write ${this.logFile}: ${messageOf(error)}. Choose another log-dir.`);
    } finally {
      // Until now our own writer has kept the pipe, and so the log, open.
      this.pipe.closeWriter();
      this.socket.unref();
    }
  }
}
