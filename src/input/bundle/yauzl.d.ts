// The part of yauzl that is used.
declare module "yauzl" {
  export interface Entry {
    fileName: string;
    compressedSize: number;
    uncompressedSize: number;
    compressionMethod: number;
    crc32: number;
    isEncrypted(): boolean;
  }

  export interface ZipFile {
    entryCount: number;
    fileSize: number;
    eachEntry(): AsyncIterable<Entry>;
    readLocalFileHeaderPromise(entry: Entry, options: { minimal: true }): Promise<{ fileDataStart: number }>;
  }

  export type ReadDone = (error: Error | null, bytesRead: number) => void;

  class RandomAccessReader {
    read(into: Buffer, at: number, length: number, position: number, done: ReadDone): void;
  }

  const yauzl: {
    RandomAccessReader: typeof RandomAccessReader;
    fromRandomAccessReaderPromise(
      reader: RandomAccessReader,
      size: number,
      options: { autoClose: boolean },
    ): Promise<ZipFile>;
  };
  export default yauzl;
}
