/// Where the app runs, as a service that [`ToorPlugin`](crate::ToorPlugin) registers.
///
/// A constructor that takes `&Platform` in place of `cfg!` can be tested for every platform:
///
/// ```
/// # use bevy_app::prelude::*;
/// use bevy_toor::{prelude::*, testing::*};
///
/// struct Controls {
///     touch: bool,
/// }
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services(Singleton::<Controls>::lazy(|platform: &Platform| Controls {
///         touch: platform.medium == Medium::Mobile,
///     }))
///     .override_services(Singleton::<Platform>::value(Platform::new(Medium::Mobile, HostOs::Ios)));
///
/// assert!(app.services().get::<Controls>()?.touch);
/// # Ok::<(), ToorError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Platform {
    /// The kind of device.
    pub medium: Medium,
    /// The operating system.
    pub host: HostOs,
}

impl Platform {
    /// Describes any platform, as for an override.
    pub const fn new(medium: Medium, host: HostOs) -> Self {
        Self { medium, host }
    }

    /// Returns the platform that the program was compiled for. On the web the host is unknown.
    pub fn current() -> Self {
        match std::env::consts::OS {
            "windows" => Self::new(Medium::Desktop, HostOs::Windows),
            "macos" => Self::new(Medium::Desktop, HostOs::MacOs),
            "linux" => Self::new(Medium::Desktop, HostOs::Linux),
            "android" => Self::new(Medium::Mobile, HostOs::Android),
            "ios" => Self::new(Medium::Mobile, HostOs::Ios),
            _ if cfg!(target_family = "wasm") => Self::new(Medium::Web, HostOs::Unknown),
            _ => Self::new(Medium::Desktop, HostOs::Unknown),
        }
    }
}

/// The kind of device in a [`Platform`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Medium {
    /// A computer.
    Desktop,
    /// A phone or a tablet.
    Mobile,
    /// A browser.
    Web,
}

/// The operating system in a [`Platform`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HostOs {
    /// Windows.
    Windows,
    /// macOS.
    MacOs,
    /// Linux.
    Linux,
    /// Android.
    Android,
    /// iOS.
    Ios,
    /// Any other, or one behind a browser.
    Unknown,
}
