//! The requests that the daemon takes and its documentation leaves out.

/// The names of the daemon's requests that are not a [`Request`](super::Request).
///
/// A route for one of them goes before [`REQUEST`](super::REQUEST), which cannot read it:
///
/// ```
/// use hailwire::dialect::yerd::{REQUEST, Response, UNTYPED_REQUESTS};
/// use hailwire::{Body, Method, Router};
///
/// let mut router = Router::new().on(REQUEST, |_, _| Ok(Response::Ok));
/// for name in UNTYPED_REQUESTS {
///     router = router.on(Method::<Body, ()>::new(name), move |_, fields| {
///         println!("{name}: {fields:?}");
///         Ok(())
///     });
/// }
/// ```
pub const UNTYPED_REQUESTS: &[&str] = &[
    "add_domain",
    "add_php_extension",
    "add_proxy",
    "add_proxy_rule",
    "add_route_rule",
    "add_service",
    "addable_service_types",
    "available_wordpress_versions",
    "cached_update_status",
    "check_update",
    "cloudflared_login",
    "create_group",
    "create_named_tunnel",
    "delete_group",
    "delete_named_tunnel",
    "install_cloudflared_streamed",
    "list_groups",
    "list_named_tunnels",
    "list_php_extensions",
    "list_proxies",
    "list_routes",
    "mint_remote_setup_code",
    "mint_wordpress_login_token",
    "remove_domain",
    "remove_php_extension",
    "remove_proxy",
    "remove_proxy_rule",
    "remove_route_rule",
    "remove_service",
    "rename_group",
    "reset_domains",
    "route_tunnel_dns",
    "service_overrides",
    "set_dns_port",
    "set_fallback_ports",
    "set_front_controller",
    "set_group_order",
    "set_lan_enabled",
    "set_mcp_enabled",
    "set_php_directives",
    "set_php_pool_settings",
    "set_php_version_settings",
    "set_primary_domain",
    "set_service_autostart",
    "set_service_overrides",
    "set_service_site",
    "set_site_group",
    "set_site_tunnel",
    "set_symlink_protection",
    "set_update_channel",
    "set_wordpress_auto_login",
    "stage_update",
    "start_named_tunnel",
    "start_quick_tunnel",
    "stop_named_tunnel",
    "stop_tunnel",
    "trust_browsers",
    "tunnel_status",
    "wordpress_admin_users",
];
