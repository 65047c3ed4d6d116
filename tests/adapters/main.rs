//! One behaviour suite, run on every pairing of the three adapters.

#![cfg(unix)]
#![cfg_attr(
    not(feature = "tokio"),
    allow(dead_code, unreachable_patterns, reason = "the async adapters use the rest")
)]

mod behaviour;
mod cores;
mod end;
mod faults;
mod hooks;
mod order;
#[cfg(all(feature = "tokio", feature = "futures-io"))]
mod particular;
mod pipe;
mod service;
mod stress;

use end::Adapter::{self, *};

/// The client's adapter, and the server's.
type Pairing = (Adapter, Adapter);

/// The default features have only the first of the pairings.
macro_rules! suite {
    ($pairings:tt, $($file:ident: [$($test:ident),* $(,)?])*) => {
        $($(suite!(@one $pairings, $file, $test);)*)*
    };
    (@one [$first:ident: $blocking:expr, $($name:ident: $pairing:expr),*], $file:ident, $test:ident) => {
        mod $test {
            use super::*;
            #[test]
            fn $first() {
                $file::$test($blocking);
            }
            $(#[test]
            #[cfg(all(feature = "tokio", feature = "futures-io"))]
            fn $name() {
                $file::$test($pairing);
            })*
        }
    };
}

suite! {
    [
        blocking_to_blocking: (Blocking, Blocking), blocking_to_tokio: (Blocking, Tokio), blocking_to_smol: (Blocking, Smol),
        tokio_to_blocking: (Tokio, Blocking), tokio_to_tokio: (Tokio, Tokio), tokio_to_smol: (Tokio, Smol),
        smol_to_blocking: (Smol, Blocking), smol_to_tokio: (Smol, Tokio), smol_to_smol: (Smol, Smol)
    ],
    behaviour: [
        hello_lists_the_routers_methods_and_says_who_calls,
        typed_result_and_typed_error_arrive,
        unknown_method_bad_params_and_panic_leave_the_connection_open,
        calls_from_many_threads_overlap_and_get_their_own_replies,
        callers_over_the_limit_wait_their_turn,
        waiting_for_room_counts_against_the_timeout,
        timeout_cancels_the_handler,
        stream_is_paced_by_its_reader_and_ends_with_its_result,
        dropping_a_stream_cancels_it,
        events_arrive_in_order_and_end_with_the_connection,
        unread_events_are_bounded_and_their_loss_is_reported,
        reader_of_events_can_call_under_a_flood,
        close_waits_for_calls_and_says_goodbye,
        dropping_the_client_delivers_its_last_event_and_closes,
        refused_handshake_gives_its_reason,
        observer_that_panics_harms_nothing,
        result_that_panics_when_dropped_is_still_the_reply,
    ]
    faults: [
        handlers_that_fill_every_slot_can_still_call_back,
        pending_calls_end_when_the_peer_dies,
        cancels_that_cross_replies_are_harmless,
        busy_handler_does_not_look_like_a_dead_peer,
        events_are_handled_in_order_and_before_later_calls,
    ]
    order: [
        events_are_handled_before_the_close_is_reported,
        call_waits_for_earlier_events_while_a_call_the_other_way_is_pending,
        reply_waits_for_earlier_events,
        event_handler_that_calls_the_peer_gets_its_reply,
        handler_that_wants_the_callers_lock_is_passed_and_counted,
        events_behind_a_handler_that_never_ends_are_counted_at_the_close,
        events_that_nobody_reads_are_counted_at_the_close,
        route_that_runs_to_its_end_outlasts_its_caller_and_the_close_timeout,
    ]
    hooks: [
        hello_handler_welcomes_or_refuses_before_any_call_runs,
        each_call_gets_its_own_progress_before_it_ends,
    ]
    stress: [order_holds_and_nothing_is_lost_among_many_threads]
}

suite! {
    [blocking: Blocking, tokio: Tokio, smol: Smol],
    faults: [
        both_ends_send_64_mib_at_once_through_a_4_kib_pipe,
        short_and_interrupted_io_loses_nothing,
        stalled_write_times_out,
        end_of_input_still_gets_its_replies,
        garbage_is_invalid_data,
        call_abandoned_half_written_loses_nothing,
    ]
    cores: [
        blocking_route_holds_up_no_ping_and_no_call,
        blocking_event_route_keeps_order_and_calls_back,
        slow_encoder_holds_up_no_other_caller,
    ]
}
