//! hailwire's sqry server, called over a socket by the client that sqry ships.

#![cfg(all(test, unix))]

use std::path::{Path, PathBuf};
use std::time::Duration;

use hailwire::dialect::lsp::Lsp;
use hailwire::dialect::sqry::*;
use hailwire::{Config, Endpoint, Failure, Listener, Router};
use serde_json::json;
use sqry_daemon_client::{ClientError, DaemonClient, RebuildOptions, connect_shim};
use sqry_daemon_protocol as real;
use tempfile::TempDir;
use tokio::sync::mpsc::unbounded_channel;

const VERSION: &str = "33.0.1";
const ROOT: &str = "/srv/demo";

/// A server on a socket of its own, until the test's runtime ends.
struct Daemon(TempDir);

impl Daemon {
    fn start(endpoint: Endpoint) -> Self {
        let daemon = Self(tempfile::tempdir().unwrap());
        tokio::spawn(hailwire::tokio::serve(Listener::bind(daemon.path()).unwrap(), endpoint));
        daemon
    }

    fn routing(router: Router) -> Self {
        Self::start(Endpoint::new(Sqry::new()).with_router(router))
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("sqryd.sock")
    }

    async fn client(&self) -> DaemonClient {
        DaemonClient::connect(&self.path()).await.unwrap()
    }
}

fn fresh<T>(result: T) -> Result<ResponseEnvelope<T>, Failure> {
    Ok(ResponseEnvelope::new(ResponseMeta::fresh(VERSION, None), result))
}

#[tokio::test]
async fn workspace_is_loaded_rebuilt_reset_and_unloaded() {
    let router = Router::new()
        .on(LOAD, |_, it| fresh(LoadResult::new(it.index_root, WorkspaceState::Loaded, u64::MAX)))
        .on(REBUILD, |_, it| {
            let mut result = RebuildResult::new(it.path, RebuildStatus::Completed);
            (result.was_full, result.nodes) =
                (Some(it.force), it.cfg_flags.map(|it| it.len() as u64));
            fresh(result)
        })
        .on(CANCEL_REBUILD, |_, it| fresh(CancelRebuildResult::new(it.path, true)))
        .on(RESET, |_, it| fresh(ResetResult::new(it.path, it.force)))
        .on(UNLOAD, |_, it| fresh(UnloadResult::new(it.index_root, true)));
    let (daemon, root) = (Daemon::routing(router), Path::new(ROOT));
    let mut client = daemon.client().await;
    assert_eq!(client.daemon_version(), VERSION);

    let loaded = client.load(root).await.unwrap().result;
    assert_eq!(
        (&*loaded.root, loaded.state, loaded.current_bytes),
        (root, real::WorkspaceState::Loaded, u64::MAX)
    );

    let cfg_flags = Some(vec!["test".into()]);
    let options = RebuildOptions {
        force: true,
        cfg_flags,
        expand_cache: Some("/srv/cache".into()),
        ..Default::default()
    };
    let rebuilt = client.rebuild_with_options(root, &options).await.unwrap();
    let rebuilt: real::ResponseEnvelope<real::RebuildResult> =
        serde_json::from_value(rebuilt).unwrap();
    assert_eq!((rebuilt.result.was_full, rebuilt.result.nodes), (Some(true), Some(1)));

    let cancelled = client.cancel_rebuild(root).await.unwrap()["result"].take();
    assert!(serde_json::from_value::<real::CancelRebuildResult>(cancelled).unwrap().cancelled);
    assert_eq!(
        client.reset(root, true).await.unwrap()["result"],
        json!({ "reset": true, "root": ROOT })
    );
    let unloaded = client.send_request("daemon/unload", json!({ "index_root": ROOT })).await;
    assert_eq!(unloaded.unwrap()["result"], json!({ "root": ROOT, "was_loaded": true }));
}

#[tokio::test]
async fn daemon_reports_and_stops() {
    let router = Router::new()
        .on(STATUS, |_, ()| fresh(StatusResult::new(VERSION, 7)))
        .on(ACTIVE_ARTIFACTS, |_, ()| fresh(ActiveArtifactsResult::new(vec![ROOT.into()])))
        .on(WORKSPACE_STATUS, |_, it| {
            let root = SourceRootStatus::new(ROOT, WorkspaceState::Evicted, 0);
            fresh(WorkspaceStatusResult::new(it.workspace_id, vec![root]))
        })
        .on(STOP, |_, ()| fresh(StopResult::SCHEDULED));
    let daemon = Daemon::routing(router);
    let mut client = daemon.client().await;

    assert_eq!(client.status().await.unwrap()["result"]["uptime_seconds"], 7);
    assert_eq!(client.active_artifacts().await.unwrap(), [Path::new(ROOT)]);

    let id = real::WorkspaceId::from_bytes(std::array::from_fn(|at| at as u8));
    let status = client.send_request("daemon/workspaceStatus", json!({ "workspace_id": id })).await;
    let ours = status.unwrap()["result"].take();
    let theirs: real::WorkspaceIndexStatus = serde_json::from_value(ours.clone()).unwrap();
    assert_eq!(json!(theirs), ours);
    assert_eq!(
        [theirs.workspace_id_full, theirs.workspace_id_short],
        [id.as_full_hex(), id.as_short_hex()]
    );

    client.stop().await.unwrap();
}

#[tokio::test]
async fn errors_have_sqrys_codes_and_leave_the_connection_usable() {
    let refuse = |_: &_, _| {
        Err(Failure::new("evicted").with_code(-32004).with_data(&json!({ "root": ROOT })))
    };
    let daemon = Daemon::routing(Router::new().on(LOAD, refuse));
    let mut client = daemon.client().await;
    for (method, params, expected) in [
        ("daemon/nothing", json!({}), (-32601, "Method not found", "method")),
        ("daemon/load", json!({ "root": ROOT }), (-32602, "Invalid params", "reason")),
        ("daemon/load", json!({ "index_root": ROOT }), (-32004, "evicted", "root")),
    ] {
        let error = client.send_request(method, params).await.unwrap_err();
        let ClientError::RpcError { code, message, data: Some(data) } = error else {
            panic!("{error}")
        };
        assert_eq!((code, &*message, data[expected.2].is_string()), (expected.0, expected.1, true));
    }
}

/// This is what `sqry daemon rebuild --timeout 0` does.
#[tokio::test]
async fn rebuild_goes_on_after_its_client_has_left() {
    let (rebuilt, mut rebuilds) = unbounded_channel();
    let router = Router::new().run_to_end(REBUILD).on_async(REBUILD, move |context, params| {
        let rebuilt = rebuilt.clone();
        async move {
            while !context.is_cancelled() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            rebuilt.send(params.path.clone()).unwrap();
            fresh(RebuildResult::new(params.path, RebuildStatus::Completed))
        }
    });
    let config = Config::default().with_close_timeout(Duration::from_millis(50));
    let daemon = Daemon::start(Endpoint::new(Sqry::new()).with_config(config).with_router(router));

    let mut client = daemon.client().await;
    client.send_rebuild_with_options(Path::new(ROOT), &RebuildOptions::default()).await.unwrap();
    drop(client);
    let rebuilt = tokio::time::timeout(Duration::from_secs(60), rebuilds.recv()).await;
    assert_eq!(rebuilt.unwrap().unwrap(), ROOT);
}

#[tokio::test]
async fn shim_goes_on_in_lsp_and_one_too_many_is_refused() {
    let lsp = Lsp::new().with_info("stand-in", VERSION);
    let daemon =
        Daemon::start(Sqry::new().with_max_shims(1).with_inner(ShimProtocol::Lsp, lsp).into());
    let path = daemon.path();
    let register = || connect_shim(&path, real::ShimProtocol::Lsp, 1);

    let editor = hailwire::tokio::client(register().await.unwrap().into_stream(), Lsp::new());
    assert_eq!(editor.opened().await.unwrap().name.as_deref(), Some("stand-in"));
    let refusal = register().await.unwrap_err().to_string();
    assert!(refusal.contains("shim registry full (1 / 1)"), "{refusal}");
}
