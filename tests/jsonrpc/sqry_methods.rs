//! The results of sqry's typed methods, in the daemon's own bytes.

use hailwire::codec::Format;
use hailwire::dialect::sqry::*;
use hailwire::{Body, Method};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::script::*;
use crate::support::T0;

/// Checks that the call has these parameters, and that this result is read and written unchanged.
#[track_caller]
fn pinned<P: Serialize, R: Serialize + DeserializeOwned>(
    method: Method<P, ResponseEnvelope<R>>,
    params: P,
    [call, result]: [&str; 2],
) -> R {
    let [.., mut pair] = pairs();
    pair.client.call(method.name(), &params, T0).unwrap();
    assert_eq!(said(&mut pair.client), [format!(r#"{{"jsonrpc":"2.0","id":1,{call}}}"#)]);
    let typed = Body::new(Format::Json, result.to_owned()).decode().unwrap();
    assert_eq!(text(&Body::from_value(Format::Json, &typed).unwrap()), result);
    typed
}

#[test]
fn status_keeps_every_member() {
    let result = concat!(
        r#"{"daemon_version":"33.0.1","memory":{"current_bytes":1,"high_water_bytes":2,"#,
        r#""limit_bytes":3,"live_workspace_bytes":4,"reserved_bytes":5,"#,
        r#""resident_revision_bytes":6},"revisions":[{"a":1}],"uptime_seconds":7,"workspaces":["#,
        r#"{"current_bytes":1,"high_water_bytes":2,"index_root":"/a","last_error":null,"#,
        r#""last_good_at":{"nanos_since_epoch":8,"secs_since_epoch":9},"pinned":true,"#,
        r#""plugin_roster":{"b":[]},"retry_count":0,"state":"Loaded","watching":true,"#,
        r#""workspace_id_full":"ff","workspace_id_short":"f"},"#,
        r#"{"current_bytes":0,"high_water_bytes":0,"index_root":"/b","last_error":null,"#,
        r#""last_good_at":null,"pinned":false,"retry_count":0,"state":"Evicted","watching":false}]}"#,
    );
    let status = pinned(STATUS, (), [r#""method":"daemon/status","params":null"#, result]);
    assert_eq!(status.workspaces[1], Workspace::new("/b", WorkspaceState::Evicted));
}

#[test]
fn methods_that_manage_the_daemon_have_its_members() {
    let call = r#""method":"daemon/unload","params":{"index_root":"/a"}"#;
    let result =
        pinned(UNLOAD, UnloadParams::new("/a"), [call, r#"{"root":"/a","was_loaded":true}"#]);
    assert_eq!(result, UnloadResult::new("/a", true));

    let call = r#""method":"daemon/reset","params":{"force":true,"path":"/a"}"#;
    let result =
        pinned(RESET, ResetParams::new("/a", true), [call, r#"{"reset":true,"root":"/a"}"#]);
    assert_eq!(result, ResetResult::new("/a", true));

    let call = r#""method":"daemon/active-artifacts","params":null"#;
    assert_eq!(pinned(ACTIVE_ARTIFACTS, (), [call, r#"{"artifacts":["/a"]}"#]).artifacts, ["/a"]);

    let call = r#""method":"daemon/stop","params":null"#;
    assert_eq!(pinned(STOP, (), [call, r#"{"scheduled":true}"#]), StopResult::SCHEDULED);
}
