//! The requests and responses. Position decides a variant's tag and a field's offset, and the
//! largest variant decides the size of all.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::fields::{self, Fields, read_variant};
use super::{Error, archive};
use crate::codec::tree::Tree;
use crate::codec::{Body, CodecError, Decode, Encode, Format, Writer, json};

/// Declares a message enum that is an archive in `Format::Custom`, and serde's in other formats.
///
/// Deriving serde on the enum itself would give it the blanket `Encode` and `Decode`, which know
/// nothing of archives. So serde is derived on a private twin.
macro_rules! messages {
    (
        $(#[$doc:meta])*
        $name:ident, $remote:literal, $twin:ident {$(
            $(#[$variant_doc:meta])*
            $variant:ident $(($inner:ty))? $({$($(#[$field_doc:meta])* $field:ident: $type:ty,)*})?,
        )*}
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
        #[non_exhaustive]
        pub enum $name {$(
            $(#[$variant_doc])*
            $variant $(($inner))? $({$($(#[$field_doc])* $field: $type,)*})?,
        )*}

        #[derive(Serialize)]
        #[serde(remote = $remote)]
        #[allow(dead_code, reason = "it only describes the enum to serde")]
        enum $twin {$(
            $variant $(($inner))? $({$($field: $type,)*})?,
        )*}

        impl $name {
            /// The variant's name.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => stringify!($variant),)*
                }
            }

            fn from_tree(message: &Tree) -> Result<Self, serde::de::value::Error> {
                let (name, content) = fields::variant(message)?;
                Ok(match name {
                    $(stringify!($variant) => {
                        read_variant!(content, $variant $(($inner))? $({$($field)*})?)
                    })*
                    _ => return Err(serde::de::Error::unknown_variant(name, &[$(stringify!($variant)),*])),
                })
            }
        }

        impl Encode for $name {
            fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
                #[derive(Serialize)]
                #[serde(transparent)]
                struct Serde<'a>(#[serde(serialize_with = "write")] &'a $name);

                fn write<S: serde::Serializer>(this: &&$name, to: S) -> Result<S::Ok, S::Error> {
                    $twin::serialize(this, to)
                }

                if writer.format() == Format::Custom {
                    return writer.write_raw(&archive::write(self)?);
                }
                // Other formats go by way of JSON, since a writer for each is a lot of code.
                let mut text = Vec::new();
                json::write(&Serde(self), &mut text)?;
                Body::new(Format::Json, text).encode(writer)
            }
        }

        impl Decode<'_> for $name {
            fn decode(body: &Body) -> Result<Self, CodecError> {
                match body.format() {
                    Format::Custom => archive::read(body.as_bytes()),
                    _ => {
                        let mut message = body.decode()?;
                        fields::expand_hashes(&mut message)?;
                        Self::from_tree(&message).map_err(CodecError::mismatch)
                    }
                }
            }
        }
    };
}

messages! {
    /// What a client asks. In JSON it is `{"Name":{fields}}`, or `"Name"` if it has no fields. A hash is
    /// written as 32 numbers, and is also read as 64 hex digits.
    Request, "Request", RequestTwin {
        /// Compares versions. The connection answers it.
        Handshake {
            /// The client's own version.
            client_version: String,
            /// The version of the wire that it speaks.
            protocol_version: u32,
        },
        /// Asks how the server is.
        Status,
        /// Starts a process.
        Spawn {
            /// The program and its arguments.
            command: Vec<String>,
            /// The environment, as names and values.
            env: Vec<(String, String)>,
            /// The working directory.
            cwd: String,
        },
        /// Adds a blob to the index.
        CasInsert {
            /// Its BLAKE3 digest.
            hash: [u8; 32],
            /// Its size in bytes.
            size: u64,
        },
        /// Looks a blob up.
        CasGet {
            /// Its BLAKE3 digest.
            hash: [u8; 32],
        },
        /// Protects a file of the workspace that this connection has registered.
        Protect {
            /// The file.
            path: String,
            /// Whether it must not change.
            immutable: bool,
            /// The user to give it to.
            owner: Option<String>,
        },
        /// Reads an entry of the manifest.
        ManifestGet {
            /// The entry's path.
            path: String,
        },
        /// Adds or replaces an entry.
        ManifestUpsert {
            /// The entry's path.
            path: String,
            /// The entry.
            entry: VnodeEntry,
        },
        /// Removes an entry.
        ManifestRemove {
            /// The entry's path.
            path: String,
        },
        /// Moves an entry.
        ManifestRename {
            /// Where it is.
            old_path: String,
            /// Where it goes.
            new_path: String,
        },
        /// Sets when an entry was modified.
        ManifestUpdateMtime {
            /// The entry's path.
            path: String,
            /// Nanoseconds since 1970.
            mtime_ns: u64,
        },
        /// Takes an entry's new content from a file.
        ManifestReingest {
            /// The entry's path.
            vpath: String,
            /// The file that holds the content.
            temp_path: String,
        },
        /// Lists a directory of the manifest.
        ManifestListDir {
            /// The directory.
            path: String,
        },
        /// Takes a lock. The response waits until it is free.
        FlockAcquire {
            /// The file to lock.
            path: String,
            /// The bits of `flock(2)`: 1 shared, 2 exclusive, 4 do not wait.
            operation: i32,
        },
        /// Gives a lock back.
        FlockRelease {
            /// The locked file.
            path: String,
        },
        /// Deletes every blob but those in the filter.
        CasSweep {
            /// The bit set of the blobs to **keep**. An empty one cannot be sent.
            bloom_filter: Vec<u8>,
        },
        /// Names the project that this connection works on.
        RegisterWorkspace {
            /// The project's directory.
            project_root: String,
        },
        /// Scans a whole tree into the store.
        IngestFullScan {
            /// The tree.
            path: String,
            /// Where the manifest goes.
            manifest_path: String,
            /// How many threads to use. With none, the server chooses.
            threads: Option<u32>,
            /// Whether to ingest in phantom mode.
            phantom: bool,
            /// Whether to ingest as tier 1.
            tier1: bool,
            /// What to put before the manifest's paths.
            prefix: Option<String>,
            /// The store's directory, if not the server's own.
            cas_root: Option<String>,
            /// Whether to hash every file afresh.
            force_hash: bool,
        },
    }
}

messages! {
    /// What a server answers. In JSON it is `{"Name":{fields}}`, or `"Name"` if it has no fields.
    Response, "Response", ResponseTwin {
        /// Answers [`Request::Handshake`].
        HandshakeAck {
            /// The server's own version.
            server_version: String,
            /// The version of the wire that it speaks.
            protocol_version: u32,
            /// Whether it can serve the client's.
            compatible: bool,
        },
        /// Answers [`Request::Status`].
        StatusAck {
            /// Free text.
            status: String,
        },
        /// Answers [`Request::Spawn`].
        SpawnAck {
            /// The new process.
            pid: u32,
        },
        /// Answers [`Request::CasInsert`].
        CasAck,
        /// Answers [`Request::CasGet`] for a blob that is there.
        CasFound {
            /// Its size in bytes.
            size: u64,
        },
        /// Answers [`Request::CasGet`] for a blob that is not.
        CasNotFound,
        /// Answers a request about one entry of the manifest.
        ManifestAck {
            /// The entry that was read or written. A missing one is not an error.
            entry: Option<VnodeEntry>,
        },
        /// Answers [`Request::ManifestListDir`].
        ManifestListAck {
            /// What the directory holds.
            entries: Vec<DirEntry>,
        },
        /// Answers [`Request::Protect`].
        ProtectAck,
        /// Answers [`Request::CasSweep`].
        CasSweepAck {
            /// How many blobs went.
            deleted_count: u32,
            /// Their size together.
            reclaimed_bytes: u64,
        },
        /// Answers [`Request::FlockAcquire`] and [`Request::FlockRelease`].
        FlockAck,
        /// Answers [`Request::RegisterWorkspace`].
        RegisterAck {
            /// The project's id.
            workspace_id: String,
            /// The socket of the project's own server.
            vdird_socket: String,
            /// The file that it maps its directory into.
            vdir_mmap_path: String,
        },
        /// Answers [`Request::IngestFullScan`].
        IngestAck {
            /// How many files were scanned.
            files: u64,
            /// How many blobs they came to.
            blobs: u64,
            /// The bytes that were new to the store.
            new_bytes: u64,
            /// The bytes that were scanned.
            total_bytes: u64,
            /// How long it took.
            duration_ms: u64,
            /// Where the manifest is.
            manifest_path: String,
        },
        /// Answers any request. A caller receives it as the call's failure.
        Error(Error),
    }
}

/// What the manifest holds for one path.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    rkyv::Archive,
    rkyv::Serialize,
    rkyv::Deserialize,
)]
pub struct VnodeEntry {
    /// The BLAKE3 digest of the content.
    pub content_hash: [u8; 32],
    /// The content's size in bytes.
    pub size: u64,
    /// When it was modified, since 1970. vrift's own programs put seconds or nanoseconds here.
    pub mtime: u64,
    /// The file's mode.
    pub mode: u32,
    /// The file's type. vrift's own programs use two schemes, so pass it on unchanged.
    pub flags: u16,
}

/// One name in a directory.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    rkyv::Archive,
    rkyv::Serialize,
    rkyv::Deserialize,
)]
pub struct DirEntry {
    /// The name.
    pub name: String,
    /// Whether it is a directory itself.
    pub is_dir: bool,
}
