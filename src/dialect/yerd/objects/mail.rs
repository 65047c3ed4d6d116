//! Mail that the daemon has caught.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::is_default;

/// A mail in a list.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MailSummary {
    /// Its id.
    pub id: String,
    /// The sender.
    pub from: String,
    /// The recipients.
    pub to: Vec<String>,
    /// The subject.
    pub subject: String,
    /// Its date, in seconds since 1970.
    pub date_epoch: u64,
    /// Whether it is marked as read.
    #[serde(default)]
    pub read: bool,
}

/// A mail in full.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mail {
    /// Its id.
    pub id: String,
    /// The sender.
    pub from: String,
    /// The recipients.
    pub to: Vec<String>,
    /// The subject.
    pub subject: String,
    /// Its date, in seconds since 1970.
    pub date_epoch: u64,
    /// Its headers.
    pub headers: Vec<Header>,
    /// The body as HTML.
    pub html_body: Option<String>,
    /// The body as plain text.
    pub text_body: Option<String>,
    /// The attached files.
    #[serde(default, skip_serializing_if = "is_default")]
    pub attachments: Vec<Attachment>,
}

/// A header of a mail.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The name.
    pub name: String,
    /// The value.
    pub value: String,
}

/// A file attached to a mail.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attachment {
    /// Its name.
    pub filename: String,
    /// Its media type.
    pub content_type: String,
    /// Its size in bytes.
    pub size: u64,
    /// Its content, as padded base64.
    pub data: String,
}

/// The state of the mail catcher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MailState {
    /// Whether it is turned on.
    pub enabled: bool,
    /// Its port.
    pub port: u16,
    /// Whether it has that port.
    pub listening: bool,
    /// How many mails it holds.
    pub count: u32,
    /// How many of them are unread.
    #[serde(default)]
    pub unread: u32,
}
