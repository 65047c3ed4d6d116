//! The literal bytes of every message in the JSON catalogues, so that a rename fails a test.
//!
//! A line in `pinned/` is written back as it was read, or as what follows its `=>`. Each message is
//! there with every member, and with only those that are required.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use hailwire::codec::{DecodeOwned, Encode};
use hailwire::dialect::{shepherd, yerd};

use crate::harness::{json, json_body};

/// The variants of a type, which serde lists when it meets an unknown one.
fn variants<T: DecodeOwned>(unknown: &str) -> BTreeSet<String> {
    let error = json_body(unknown).decode::<T>().err().unwrap().to_string();
    error.split('`').skip(3).step_by(2).map(String::from).collect()
}

#[track_caller]
fn pin<T: Encode + DecodeOwned>(tag: &str, count: usize, lines: &str) {
    let mut seen = BTreeSet::new();
    for line in lines.lines() {
        let (read, written) = line.split_once(" => ").unwrap_or((line, line));
        let message: T = json_body(read).decode().unwrap_or_else(|error| panic!("{read}: {error}"));
        assert_eq!(json(&message), written);
        seen.insert(read.split('"').nth(3).unwrap().to_owned());
    }
    assert_eq!(seen, variants::<T>(&format!(r#"{{"{tag}":"?"}}"#)));
    assert_eq!(seen.len(), count);
}

#[track_caller]
fn pin_names<T: Encode + DecodeOwned>(names: &str) {
    for name in names.split_whitespace().map(|name| json(&name)) {
        assert_eq!(json(&json_body(&name).decode::<T>().unwrap()), name);
    }
    assert_eq!(variants::<T>(r#""?""#), names.split_whitespace().map(String::from).collect());
}

#[test]
fn yerd_messages_are_pinned() {
    pin::<yerd::Request>("type", 63, include_str!("pinned/yerd_requests.txt"));
    pin::<yerd::Response>("type", 22, include_str!("pinned/yerd_responses.txt"));
}

#[test]
fn yerd_names_are_pinned() {
    use yerd::*;
    pin_names::<ErrorCode>(
        "not_found already_exists invalid_path port_in_use extension_load_failed port_reserved
        site_not_found site_not_laravel unknown_service_type instance_already_exists lan_not_ready
        legacy_restricted internal",
    );
    pin_names::<DiagnosisCode>(
        "daemon_down port_fallback web_ports_unbound foreign_web_listener dns_port_unbound
        ca_not_trusted ca_not_trusted_by_browsers resolver_not_installed no_php_installed
        default_php_not_installed fpm_pool_failed php_update_available service_failed no_sites
        resolver_backup_saved bin_dir_not_on_path php_ca_not_trusted symlink_protection_disabled
        domain_shadowed port_redirect_stale lan_redirect_stale service_override_invalid all_good",
    );
    pin_names::<JobState>("running succeeded failed cancelled");
    pin_names::<RunState>("running stopped failed");
    pin_names::<SiteKind>("parked linked");
    pin_names::<Severity>("ok warn fail");
    pin_names::<BrowserTrust>("trusted untrusted tool_missing");
    pin_names::<DumpCategory>("dump query job view request log cache http");
    pin_names::<Auth>("laravel work_os");
    pin_names::<Testing>("pest php_unit");
    pin_names::<LaravelDb>("sqlite mysql mariadb pgsql sqlsrv");
    pin_names::<Js>("npm bun skip");
    pin_names::<WordpressEngine>("mysql mariadb");

    use StarterKit::*;
    assert_eq!(
        json(&[None, React, Vue, Livewire, Svelte, Community("a/b".into())]),
        r#"["none","react","vue","livewire","svelte",{"community":"a/b"}]"#
    );
}

#[test]
fn shepherd_messages_are_pinned() {
    use shepherd::*;
    pin::<Command>("type", 14, include_str!("pinned/shepherd_commands.txt"));
    pin::<Reply>("type", 13, include_str!("pinned/shepherd_replies.txt"));
    pin::<Event>("type", 10, include_str!("pinned/shepherd_events.txt"));
    pin::<Reason>("code", 6, include_str!("pinned/shepherd_reasons.txt"));
    pin::<EndReason>("type", 7, include_str!("pinned/shepherd_end_reasons.txt"));
}

#[test]
fn shepherd_names_are_pinned() {
    use shepherd::*;
    pin_names::<ErrorCode>(
        "invalid_request entry_not_found launch_denied no_active_session session_active
        permission_denied rate_limited config_error host_error internal_error",
    );
    pin_names::<StopMode>("graceful force");
    pin_names::<Severity>("info warn critical");
    pin_names::<SessionState>("launching running warned expiring ended");
    pin_names::<Kind>("process snap flatpak vm media custom");
}

#[test]
fn php_versions_are_checked_and_normalised() {
    let read = |text: &str| text.parse::<yerd::PhpVersion>().ok().map(|php| php.to_string());
    for (text, version) in [("5.0", "5.0"), ("9.99", "9.99"), ("pHp008.010", "8.10")] {
        assert_eq!(read(text).as_deref(), Some(version));
    }
    for text in ["4.9", "10.0", "8.100", "8", "8.", "8.4.1", "+8.4", " 8.4", "php", "phé8.4", ""] {
        assert_eq!(read(text), None, "{text}");
    }
}

#[test]
fn site_names_are_checked_and_lowercased() {
    let read = |name: &str| json_body(&json(&name)).decode::<yerd::SiteName>();
    assert_eq!(read("Otter-9").unwrap().as_str(), "otter-9");
    assert!(read(&"a".repeat(63)).is_ok());
    for name in ["", "-a", "a-", "a.b", "é", &"a".repeat(64)] {
        assert!(read(name).unwrap_err().to_string().contains("1 to 63"), "{name}");
    }
}

#[test]
fn free_json_is_written_with_sorted_keys_and_shortest_floats() {
    let value: yerd::Json =
        r#"{"b": [1.0, 1e-5, 0.0000001, 1E16], "a": {"z": 18446744073709551615, "Z": -1}}"#
            .parse()
            .unwrap();
    let sorted = r#"{"a":{"Z":-1,"z":18446744073709551615},"b":[1.0,0.00001,1e-7,1e+16]}"#;
    assert_eq!(json(&value), sorted);
    assert_eq!(yerd::Json::from_value(&[1, 2]).unwrap().decode(), Ok((1, 2)));
}

#[test]
fn timestamps_have_the_fewest_exact_digits_and_keep_their_zone() {
    use shepherd::Timestamp;
    let at = |nanos| Timestamp::from_unix(Duration::new(86_400, nanos));
    assert_eq!(at(0).to_string(), "1970-01-02T00:00:00Z");
    assert_eq!(at(120_000_000).to_string(), "1970-01-02T00:00:00.120Z");
    assert_eq!(at(120_000).to_string(), "1970-01-02T00:00:00.000120Z");
    assert_eq!(at(120).to_string(), "1970-01-02T00:00:00.000000120Z");

    let west = at(0).with_offset(-210).unwrap();
    assert_eq!((json(&west).as_str(), west.offset()), (r#""1970-01-01T20:30:00-03:30""#, -210));
    assert_eq!(west.to_unix(), Some(Duration::from_secs(86_400)));
    assert_eq!(at(0).with_offset(24 * 60), None);
    assert_eq!(Timestamp::from(SystemTime::UNIX_EPOCH + Duration::from_secs(86_400)), west);
    assert_eq!(Timestamp::from_unix(Duration::MAX).to_string(), "9999-12-31T23:59:59.999999999Z");
    assert!("2031-03-04T05:06:07".parse::<Timestamp>().is_err());
}
