//! Sites, and how to make one.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{PhpVersion, is_default};
use crate::codec::CodecError;

/// A site that the daemon serves.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    /// Its name.
    pub name: SiteName,
    /// Its directory.
    pub document_root: String,
    /// The directory inside that one that is served.
    #[serde(default, skip_serializing_if = "is_default")]
    pub web_subpath: String,
    /// Its version of PHP.
    pub php: PhpVersion,
    /// Whether it has HTTPS.
    pub secure: bool,
    /// How it came to be served.
    pub kind: SiteKind,
    /// Whether WordPress logs its visitor in by itself.
    #[serde(default, skip_serializing_if = "is_default")]
    pub wp_auto_login: bool,
    /// As which user.
    #[serde(default, skip_serializing_if = "is_default")]
    pub wp_auto_login_user: Option<String>,
    /// Whether it is set to use a front controller, if it is set either way.
    #[serde(default, skip_serializing_if = "is_default")]
    pub front_controller: Option<bool>,
    /// Whether it is a WordPress site.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_wordpress: bool,
    /// Its main domain.
    #[serde(default, skip_serializing_if = "is_default")]
    pub primary_domain: Option<String>,
    /// All its domains.
    #[serde(default, skip_serializing_if = "is_default")]
    pub domains: Vec<String>,
    /// The site that has this one's own domain.
    #[serde(default, skip_serializing_if = "is_default")]
    pub apex_shadowed_by: Option<String>,
    /// Whether it does use a front controller.
    #[serde(default)]
    pub uses_front_controller: bool,
    /// Whether it is a Laravel site.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_laravel: bool,
}

/// The name of a [`Site`]: 1 to 63 ASCII letters, digits or inner hyphens, kept in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct SiteName(String);

impl SiteName {
    /// The name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for SiteName {
    type Err = CodecError;

    fn from_str(name: &str) -> Result<Self, CodecError> {
        let is_label = (1..=63).contains(&name.len())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && name.trim_matches('-') == name;
        is_label.then(|| Self(name.to_ascii_lowercase())).ok_or_else(|| {
            CodecError::mismatch(format_args!(
                "the site name `{name}` is not 1 to 63 ASCII letters, digits or inner hyphens"
            ))
        })
    }
}

impl TryFrom<String> for SiteName {
    type Error = CodecError;

    fn try_from(name: String) -> Result<Self, CodecError> {
        name.parse()
    }
}

impl fmt::Display for SiteName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// How a [`Site`] came to be served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SiteKind {
    /// It lies in a parked directory.
    Parked,
    /// It was linked by name.
    Linked,
}

/// How many sites there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SiteCounts {
    /// In parked directories.
    pub parked: u64,
    /// Linked by name.
    pub linked: u64,
    /// With HTTPS.
    pub secured: u64,
}

/// A site whose domain another has.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shadow {
    /// The site.
    pub site: String,
    /// The other.
    pub shadowed_by: String,
}

/// A new project.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SiteSpec {
    /// The site's name.
    pub name: String,
    /// The directory to make it in.
    pub parent_dir: String,
    /// Its version of PHP.
    pub php: PhpVersion,
    /// Whether it has HTTPS.
    pub secure: bool,
    /// What it is built on.
    pub framework: Framework,
}

/// What a new project is built on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "framework", content = "options", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Framework {
    /// Laravel.
    Laravel(Laravel),
    /// WordPress.
    Wordpress(Wordpress),
}

/// The options of a new Laravel project.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Laravel {
    /// What it starts from.
    pub starter_kit: StarterKit,
    /// How its users log in.
    pub auth: Auth,
    /// Whether Livewire's components are classes.
    pub livewire_class_components: bool,
    /// Whether it has teams.
    pub teams: bool,
    /// Its test framework.
    pub testing: Testing,
    /// Its database.
    pub database: LaravelDb,
    /// Its JavaScript package manager.
    pub js: Js,
    /// Whether it gets a git repository.
    pub git: bool,
    /// Whether it gets Laravel Boost.
    pub boost: bool,
}

/// What a Laravel project starts from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StarterKit {
    /// Nothing.
    None,
    /// The React kit.
    React,
    /// The Vue kit.
    Vue,
    /// The Livewire kit.
    Livewire,
    /// The Svelte kit.
    Svelte,
    /// The package with this name.
    Community(String),
}

/// How a Laravel project's users log in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Auth {
    /// With Laravel's own code.
    Laravel,
    /// With WorkOS.
    WorkOs,
}

/// A Laravel project's test framework.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Testing {
    /// Pest.
    Pest,
    /// PHPUnit.
    PhpUnit,
}

/// A Laravel project's database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LaravelDb {
    /// SQLite.
    Sqlite,
    /// MySQL.
    Mysql,
    /// MariaDB.
    Mariadb,
    /// PostgreSQL.
    Pgsql,
    /// SQL Server.
    Sqlsrv,
}

/// A Laravel project's JavaScript package manager.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Js {
    /// npm.
    Npm,
    /// Bun.
    Bun,
    /// None is run.
    Skip,
}

/// The options of a new WordPress project.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wordpress {
    /// The version of WordPress, if a particular one.
    pub core_version: Option<String>,
    /// Its language.
    pub locale: String,
    /// The administrator's name.
    pub admin_user: String,
    /// The administrator's address.
    pub admin_email: String,
    /// The administrator's password.
    pub admin_password: String,
    /// The site's title.
    pub site_title: String,
    /// What the names of its tables start with.
    pub table_prefix: String,
    /// Its database.
    pub database: WordpressDb,
}

/// A WordPress project's database.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WordpressDb {
    /// The server.
    pub engine: WordpressEngine,
    /// The database's name.
    pub name: String,
}

/// The server of a WordPress project's database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WordpressEngine {
    /// MySQL.
    Mysql,
    /// MariaDB.
    Mariadb,
}
