use std::marker::PhantomData;

use crate::support::*;

#[test]
fn type_and_const_parameters() {
    #[derive(Service)]
    struct Ring<S: ?Sized + Store, T = u8, const LEN: usize = 2>
    where
        T: Copy + Default,
    {
        store: Arc<S>,
        #[service(default = [T::default(); LEN])]
        slots: [T; LEN],
    }

    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(3)).expose::<dyn Store>(|db| db),
        Ring::<Db>::recipe(),
        Ring::<dyn Store, bool, 3>::recipe(),
    ));

    let short = app.services().get::<Ring<Db>>().unwrap();
    let long = app.services().get::<Ring<dyn Store, bool, 3>>().unwrap();
    assert_eq!((short.store.number(), short.slots), (3, [0; 2]));
    assert_eq!((long.store.number(), long.slots), (3, [false; 3]));
}

#[test]
fn parameters_need_no_bounds_for_the_recipe() {
    struct Numbers;

    impl Tag for Numbers {
        type Item = u32;
    }

    #[derive(Service)]
    #[service(expose = dyn Store, disposable)]
    struct Bag<A, T, N, G: Tag> {
        whole: A,
        #[service(param = "seed")]
        seed: T,
        #[service(name = "seed")]
        shared: Arc<T>,
        #[service(name = N)]
        named: Arc<T>,
        #[service(tag = G)]
        members: Vec<Arc<G::Item>>,
        #[service(default)]
        zero: T,
        #[service(default)]
        _name: PhantomData<N>,
    }

    impl<N: Send + Sync + 'static> Store for Bag<Arc<Db>, u32, N, Numbers> {
        fn number(&self) -> u32 {
            self.whole.0 + self.seed + *self.shared + *self.named + *self.members[0] + self.zero
        }
    }

    impl<A, N, G: Tag> Dispose for Bag<A, u32, N, G> {
        fn dispose(&self) {}
    }

    let mut app = app();
    app.add_services((
        Bag::<Arc<Db>, u32, Level, Numbers>::recipe(),
        Singleton::<Db>::value(Db(1)),
        Singleton::<u32>::value(10).named("seed"),
        Singleton::<u32, Level>::value(300),
        Singleton::<u32>::value(4000).tagged::<Numbers>(|number| number),
    ));

    assert_eq!(app.services().get::<dyn Store>().unwrap().number(), 4321);
}

#[test]
fn a_tuple_struct_keeps_its_order() {
    #[derive(Service)]
    struct Row(
        #[service(param = "a")] u8,
        #[service(default = 2)] u8,
        #[cfg(any())] Arc<Clock>,
        #[service(param = "c")] u8,
    );

    let mut app = app();
    app.add_services((
        Row::recipe(),
        Singleton::<u8>::value(1).named("a"),
        Singleton::<u8>::value(3).named("c"),
    ));

    let row = app.services().get::<Row>().unwrap();
    assert_eq!([row.0, row.1, row.2], [1, 2, 3]);
}

#[test]
fn more_fields_than_a_tuple_or_the_recursion_limit_holds() {
    macro_rules! wide {
        ([] $($field:ty,)*) => {
            #[expect(dead_code, reason = "only the ends are read")]
            #[derive(Service)]
            struct Wide($($field,)* #[service(param = "last")] u8);
        };
        ([$_:tt $($doublings:tt)*] $($field:ty,)*) => {
            wide!([$($doublings)*] $($field,)* $($field,)*);
        };
    }
    wide!([2 4 8 16 32 64 128] Arc<Db>,);

    let mut app = app();
    app.add_services((
        Wide::recipe(),
        Singleton::<Db>::value(Db(1)),
        Singleton::<u8>::value(9).named("last"),
    ));

    let wide = app.services().get::<Wide>().unwrap();
    assert_eq!(wide.128, 9);
    assert!(Arc::strong_count(&wide.0) > 128);
}
