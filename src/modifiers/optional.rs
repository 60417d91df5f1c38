use crate::container::ServiceModifier;
use crate::recipe::{Recipe, kind::CanPreload};

impl<K> Recipe<K> {
    /// Says that the game can do without the service.
    ///
    /// It is built once it is [wanted](crate::guide::loading#wanted-services), and never counts in
    /// the loading progress. If it fails, that is logged as a warning, and it has no resource. So
    /// read it as `Option<Res<..>>` or `If<Res<..>>`.
    ///
    /// A constructor that takes it as `Option<Arc<T>>` waits for the first attempt, and gets `None`
    /// if that fails. It runs again if a [retry](Self::retry) or a reset later succeeds.
    ///
    /// ```
    /// # use bevy_app::prelude::*;
    /// # use bevy_toor::{prelude::*, testing::*};
    /// # use std::sync::Arc;
    /// struct Steam;
    /// struct Achievements(Option<Arc<Steam>>);
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin).add_services((
    ///     Singleton::<Steam>::lazy(|| Err::<Steam, _>("Steam is not running")).optional(),
    ///     Singleton::<Achievements>::lazy(Achievements).preload(),
    /// ));
    ///
    /// app.update_until_ready().unwrap();
    /// assert!(app.services().get::<Achievements>().unwrap().0.is_none());
    /// ```
    pub fn optional(self) -> Self
    where
        K: CanPreload,
    {
        self.with_modifier(ServiceModifier::Optional)
    }
}
