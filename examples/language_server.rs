//! A language server for plain text, on the crate `lsp-types`. Have an editor start it.
//!
//! It marks a word that is written twice in a row, counts the word under the cursor, and finds that
//! word in the workspace's `.txt` files, with progress.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{fs, io};

use hailwire::dialect::lsp::{Lsp, exit_status};
use hailwire::{Context, Endpoint, Failure, Method, Progress, Router, Topic, blocking};
use lsp_types::notification::{
    DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, Notification,
    PublishDiagnostics,
};
use lsp_types::request::{HoverRequest, Initialize, References, Request, Shutdown};
use lsp_types::{
    Diagnostic, DiagnosticSeverity, DidChangeTextDocumentParams, Hover, HoverContents, HoverParams,
    InitializeParams, InitializeResult, Location, MarkedString, OneOf, Position,
    PublishDiagnosticsParams, Range, ReferenceParams, ServerCapabilities, ServerInfo,
    TextDocumentPositionParams, TextDocumentSyncKind, Uri, WorkDoneProgressOptions,
};

/// `lsp-types` has each message's name and types, which is all that a declaration is.
const fn method<R: Request>() -> Method<R::Params, R::Result> {
    Method::new(R::METHOD)
}

const fn topic<N: Notification>() -> Topic<N::Params> {
    Topic::new(N::METHOD)
}

#[derive(Default)]
struct Workspace {
    root: OnceLock<PathBuf>,
    /// The text of each open document, by its path, since one path has many spellings as a URI.
    open: Mutex<BTreeMap<PathBuf, (Uri, String)>>,
}

impl Workspace {
    fn documents(&self) -> MutexGuard<'_, BTreeMap<PathBuf, (Uri, String)>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The editor's text if it has the file open, since that may not have been saved.
    fn text(&self, path: &Path) -> io::Result<String> {
        let open = self.documents().get(path).map(|(_, text)| text.clone());
        open.map_or_else(|| Ok(String::from_utf8_lossy(&fs::read(path)?).into()), Ok)
    }
}

fn main() -> io::Result<ExitCode> {
    let router = Router::with_state(Workspace::default())
        .on(method::<Initialize>(), initialize)
        .on_event(topic::<DidOpenTextDocument>(), |cx, opened| {
            update(cx, opened.text_document.uri, Some(opened.text_document.text));
        })
        .on_event(topic::<DidChangeTextDocument>(), change)
        .on_event(topic::<DidCloseTextDocument>(), |cx, closed| {
            update(cx, closed.text_document.uri, None);
        })
        .on(method::<HoverRequest>(), hover)
        .on(method::<References>(), references)
        .run_to_end(method::<References>())
        .on(method::<Shutdown>(), |cx, ()| {
            // An editor may go on showing the marks of a server that has gone.
            let open = std::mem::take(&mut *cx.state().documents());
            open.into_values().for_each(|(uri, _)| update(cx, uri, None));
            Ok(())
        });
    let endpoint = Endpoint::new(Lsp::new()).with_router(router);
    let editor = blocking::server(blocking::stdio(), endpoint)?;
    Ok(exit_status(&editor.closed()).into())
}

/// Offers a search only if there is a folder to search.
fn initialize(
    cx: &Context<Workspace>,
    params: InitializeParams,
) -> Result<InitializeResult, Failure> {
    let folder = params.workspace_folders.into_iter().flatten().next();
    let root = folder.map(|folder| to_path(&folder.uri));
    let search = root.map(|root| {
        cx.state().root.get_or_init(|| root);
        let work_done_progress_options = WorkDoneProgressOptions { work_done_progress: Some(true) };
        OneOf::Right(lsp_types::ReferencesOptions { work_done_progress_options })
    });
    Ok(InitializeResult {
        capabilities: ServerCapabilities {
            text_document_sync: Some(TextDocumentSyncKind::FULL.into()),
            hover_provider: Some(true.into()),
            references_provider: search,
            ..ServerCapabilities::default()
        },
        server_info: Some(ServerInfo { name: "words".into(), version: None }),
    })
}

/// With full sync, the last change is the whole text.
fn change(cx: &Context<Workspace>, mut params: DidChangeTextDocumentParams) {
    if let Some(change) = params.content_changes.pop() {
        update(cx, params.text_document.uri, Some(change.text));
    }
}

/// Keeps a document's text, or forgets it, and publishes what is wrong with it. No later message is
/// handled until this has returned, so a hover always sees the edits before it.
fn update(cx: &Context<Workspace>, uri: Uri, text: Option<String>) {
    let diagnostics = text.as_deref().map(repetitions).unwrap_or_default();
    match text {
        Some(text) => cx.state().documents().insert(to_path(&uri), (uri.clone(), text)),
        None => cx.state().documents().remove(&to_path(&uri)),
    };
    let params = PublishDiagnosticsParams::new(uri, diagnostics, None);
    if let Err(error) = blocking::wait(cx.peer().notify(topic::<PublishDiagnostics>(), &params)) {
        eprintln!("cannot publish diagnostics: {error}");
    }
}

fn repetitions(text: &str) -> Vec<Diagnostic> {
    let pairs = words(text).zip(words(text).skip(1));
    let repeated = pairs.filter(|((first, _), (second, _))| first == second);
    repeated
        .map(|(_, (word, range))| Diagnostic {
            severity: Some(DiagnosticSeverity::WARNING),
            ..Diagnostic::new_simple(range, format!("`{word}` is repeated"))
        })
        .collect()
}

fn hover(cx: &Context<Workspace>, params: HoverParams) -> Result<Option<Hover>, Failure> {
    let place = params.text_document_position_params;
    let text = cx.state().text(&to_path(&place.text_document.uri))?;
    Ok(word_at(&text, &place).map(|(word, range)| {
        let count = occurrences(&text, word).count();
        let contents = MarkedString::String(format!("`{word}`: {count} in this document"));
        Hover { contents: HoverContents::Scalar(contents), range: Some(range) }
    }))
}

/// The route runs to its end, so a search that is cancelled answers with what it has found.
fn references(
    cx: &Context<Workspace>,
    params: ReferenceParams,
) -> Result<Option<Vec<Location>>, Failure> {
    let (workspace, place) = (cx.state(), params.text_document_position);
    let text = workspace.text(&to_path(&place.text_document.uri))?;
    let Some((word, _)) = word_at(&text, &place) else { return Ok(None) };
    let root = workspace.root.get().ok_or("there is no workspace to search")?;
    let files = text_files(root)?;

    let mut found = Vec::new();
    for (done, path) in files.iter().enumerate().take_while(|_| !cx.is_cancelled()) {
        let name = path.strip_prefix(root).unwrap_or(path).to_string_lossy();
        cx.progress(Progress::new(done as f64).with_total(files.len() as f64).with_message(name));
        let (uri, text) = (to_uri(path)?, workspace.text(path)?);
        found.extend(occurrences(&text, word).map(|range| Location::new(uri.clone(), range)));
    }
    Ok(Some(found))
}

fn text_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            files.extend(text_files(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "txt") {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

/// This and [`to_uri`] know only Unix paths.
fn to_path(uri: &Uri) -> PathBuf {
    uri.path().as_estr().decode().into_string_lossy().into_owned().into()
}

fn to_uri(path: &Path) -> Result<Uri, Failure> {
    let escape = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    let path: String = path.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    format!("file://{path}").parse().map_err(Failure::new)
}

fn word_at<'a>(text: &'a str, place: &TextDocumentPositionParams) -> Option<(&'a str, Range)> {
    words(text).find(|(_, range)| (range.start..range.end).contains(&place.position))
}

fn occurrences(text: &str, wanted: &str) -> impl Iterator<Item = Range> {
    words(text).filter(move |(word, _)| *word == wanted).map(|(_, range)| range)
}

/// Each word with its place. LSP counts columns in UTF-16 code units.
fn words(text: &str) -> impl Iterator<Item = (&str, Range)> {
    let is_gap = |c: char| !c.is_alphanumeric();
    let width = |text: &str| text.encode_utf16().count() as u32;
    text.lines().zip(0..).flat_map(move |(line, row)| {
        let mut column = 0;
        line.split_inclusive(is_gap).filter_map(move |piece| {
            let (word, start) = (piece.trim_end_matches(is_gap), Position::new(row, column));
            let end = Position::new(row, column + width(word));
            column += width(piece);
            (!word.is_empty()).then(|| (word, Range::new(start, end)))
        })
    })
}
